// A load's value or failure, and how a loader's result becomes one.

#ifndef SHARDCACHE_INTERNAL_LOADING_OUTCOME_H_
#define SHARDCACHE_INTERNAL_LOADING_OUTCOME_H_

#include <optional>
#include <type_traits>
#include <utility>

#include "absl/base/config.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "shardcache/internal/base/conversions.h"
#include "shardcache/internal/loading/failure.h"

namespace shardcache::internal {

// The tag that makes a StatusOr take its argument as the value. Abseil's own
// may be another type in older releases, and is deprecated in newer ones.
#if defined(ABSL_LTS_RELEASE_VERSION) && ABSL_LTS_RELEASE_VERSION < 20260000
inline constexpr absl::in_place_t kAsValue{};
#else
inline constexpr std::in_place_t kAsValue{};
#endif

template <class V>
struct Outcome {
  std::optional<V> value;
  Failure failure;  // Counts only without a value.

  // Assignment, for a V that may have none.
  void take(Outcome&& other) {
    if (other.value.has_value()) value.emplace(*std::move(other.value));
    failure = std::move(other.failure);
  }

  V value_or_raise() && {
    if (!value.has_value()) failure.raise();
    return *std::move(value);
  }

  // An exception still propagates.
  absl::StatusOr<V> to_status_or() && {
    if (value.has_value()) {
      return absl::StatusOr<V>(kAsValue, *std::move(value));
    }
    if (failure.exception != nullptr) failure.raise();
    return std::move(failure.status);
  }
};

// Puts the result of a loader or a Promise in `out`. A status is a failure,
// unless statuses are what the cache stores.
template <class V, class Result>
void record(Outcome<V>& out, Result&& result) {
  using Plain = std::decay_t<Result>;
  if constexpr (kIsStatusOr<Plain> && !std::is_same_v<Plain, V>) {
    if (!result.ok()) {
      out.failure.status = std::forward<Result>(result).status();
    } else if constexpr (require_value_for<decltype(*std::declval<Result>()),
                                           V>()) {
      out.value.emplace(*std::forward<Result>(result));
    }
  } else if constexpr (std::is_same_v<Plain, absl::Status> &&
                       !std::is_constructible_v<V, absl::Status>) {
    record(out, absl::StatusOr<V>(std::forward<Result>(result)));
  } else if constexpr (require_value_for<Result, V>()) {
    out.value.emplace(std::forward<Result>(result));
  }
}

// A blocking loader of any type: it records its result for the key, or throws.
template <class K, class V>
using LoaderRef = absl::FunctionRef<void(const K&, Outcome<V>&)>;

// Calls a user's blocking loader. One of a wrong type is one compile error.
template <class K, class V, class F>
void call_loader(F& loader, const K& key, Outcome<V>& out) {
  constexpr bool kIsCallable = std::is_invocable_v<F&, const K&>;
  static_assert(kIsCallable,
                "a shardcache loader must be callable with a const K&");
  if constexpr (kIsCallable) {
    constexpr bool kReturns = !std::is_void_v<decltype(loader(key))>;
    static_assert(kReturns,
                  "a shardcache loader must return the cache's value type, or "
                  "an absl::StatusOr of it");
    if constexpr (kReturns) record(out, loader(key));
  }
}

// The callable that a LoaderRef to `loader` refers to.
template <class K, class V, class F>
auto recording(F& loader) noexcept {
  return [&loader](const K& key, Outcome<V>& out) {
    call_loader(loader, key, out);
  };
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_OUTCOME_H_
