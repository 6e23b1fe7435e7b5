// How a load ended, whether its loader throws or returns a status.

#ifndef SHARDCACHE_INTERNAL_LOADING_OUTCOME_H_
#define SHARDCACHE_INTERNAL_LOADING_OUTCOME_H_

#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include "absl/base/config.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/load_error.h"

namespace shardcache::internal {

// The tag that makes a StatusOr take its argument as the value. Abseil's own
// may be another type in older releases, and is deprecated in newer ones.
#if defined(ABSL_LTS_RELEASE_VERSION) && ABSL_LTS_RELEASE_VERSION < 20260000
inline constexpr absl::in_place_t kAsValue{};
#else
inline constexpr std::in_place_t kAsValue{};
#endif

struct Failure {
  enum class Source { kOwnLoad, kJoinedLoad, kTimeout, kCycle };

  std::exception_ptr exception;  // If null, `status` says what went wrong.
  absl::Status status;
  Source source = Source::kOwnLoad;

  // A copy for another thread, with a status of its own if memory allows.
  // ThreadSanitizer cannot see the reference count in a prebuilt Abseil, and
  // would report a shared one as a race.
  Failure unshared() const noexcept;

  bool is_same(const Failure& other) const noexcept {
    return exception == other.exception && status == other.status;
  }

  [[noreturn]] void raise() const {
    if (exception != nullptr) std::rethrow_exception(exception);
    internal::raise(LoadError(status));
  }

  std::exception_ptr as_exception() const noexcept {
    std::exception_ptr made = exception;
    if (made != nullptr) return made;
    const std::exception_ptr no_memory =
        capture([&] { made = std::make_exception_ptr(LoadError(status)); });
    return made != nullptr ? made : no_memory;
  }
};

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

template <class T>
inline constexpr bool kIsStatusOr = false;
template <class T>
inline constexpr bool kIsStatusOr<absl::StatusOr<T>> = true;

// Puts a loader's result in `out`. A status is a failure, unless statuses are
// what the cache stores.
template <class V, class Result>
void record(Outcome<V>& out, Result&& result) {
  using Plain = std::decay_t<Result>;
  if constexpr (kIsStatusOr<Plain> && !std::is_same_v<Plain, V>) {
    if (result.ok()) {
      out.value.emplace(*std::forward<Result>(result));
    } else {
      out.failure.status = std::forward<Result>(result).status();
    }
  } else if constexpr (std::is_same_v<Plain, absl::Status> &&
                       !std::is_constructible_v<V, absl::Status>) {
    record(out, absl::StatusOr<V>(std::forward<Result>(result)));
  } else {
    out.value.emplace(std::forward<Result>(result));
  }
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_OUTCOME_H_
