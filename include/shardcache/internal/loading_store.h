#ifndef SHARDCACHE_INTERNAL_LOADING_STORE_H_
#define SHARDCACHE_INTERNAL_LOADING_STORE_H_

#include <cstddef>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "absl/types/span.h"
#include "shardcache/internal/batch.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/load.h"
#include "shardcache/internal/reads.h"
#include "shardcache/internal/refresher.h"
#include "shardcache/internal/store.h"
#include "shardcache/loading_options.h"

namespace shardcache::internal {

template <class F>
inline constexpr bool kIsStdFunction = false;
template <class Signature>
inline constexpr bool kIsStdFunction<std::function<Signature>> = true;

// A Store with the loaders of a LoadingCache, which thus live as long as any
// refresh that is running.
template <class S>
class LoadingStore : public S {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;
  using Claim = RefreshClaim<StoredEntry>;
  using Loader = typename Refresher<S>::Loader;

  template <class Hash, class Eq>
  LoadingStore(LoadingOptions<K, V> options, Loader loader, Hash hash, Eq eq)
      : S(static_cast<const Options<K, V>&>(options), std::move(hash),
          std::move(eq), options.refresh_after, options.jitter),
        loader_(std::move(loader)),
        batch_loader_(std::move(options.batch_loader)),
        serves_stale_(options.serve_stale_on_error),
        refresher_(*this, loader_, std::move(options.executor),
                   BackOff(options.retry_after, options.max_retry_after)) {
    if (serves_stale_ && options.keep_stale_for == Duration()) {
      reject_option("keep_stale_for", "more than 0 with serve_stale_on_error");
    }
  }

  void close() noexcept override {
    S::close();
    refresher_.drop_queued();
  }

  // A hit, with its refresh if one is due.
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE std::optional<V> find_and_refresh(const Q& key) {
    Claim claim;
    std::optional<V> found;
    look_up(key, found, claim);
    if (ABSL_PREDICT_FALSE(claim)) refresh(std::move(claim), found);
    return found;
  }

  // Follows a miss.
  template <class Q>
  Outcome<V> load(const Q& key, Duration timeout) {
    Outcome<V> outcome = load_missing(base(), key, loader_, timeout);
    fall_back(key, outcome);
    return outcome;
  }

  std::vector<Outcome<V>> get_all(absl::Span<const K> keys, Duration timeout) {
    std::vector<Outcome<V>> results(keys.size());
    // Refreshes run user code, so they wait until no load depends on this call.
    std::vector<Claim> claims(keys.size());
    Batch<S> batch(*this, results);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (look_up(keys[i], results[i].value, claims[i])) continue;
      if (batch_loader_ != nullptr) {
        batch.add(keys[i], i);
      } else {
        results[i].take(load_missing(base(), keys[i], loader_, timeout));
      }
    }
    batch.run(batch_loader_, timeout);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (claims[i]) refresh(std::move(claims[i]), results[i].value);
      fall_back(keys[i], results[i]);
    }
    return results;
  }

 private:
  // The same address and type as Cache passes, so no step is compiled twice.
  S& base() noexcept { return *this; }

  template <class Q>
  SHARDCACHE_INTERNAL_INLINE bool look_up(const Q& key, std::optional<V>& found,
                                          Claim& claim) {
    return read<Lookup::kUseOrGo>(base(), key,
                                  [&](StoredEntry& entry, Tick now) {
                                    found.emplace(entry.value());
                                    claim.take_if_due(entry, now);
                                  });
  }

  void refresh(Claim claim, std::optional<V>& found) {
    if (auto fresh = refresher_.refresh(std::move(claim))) {
      found.emplace(*std::move(fresh));
    }
  }

  // Puts a stale value in the place of a failed load, if that is wanted.
  template <class Q>
  void fall_back(const Q& key, Outcome<V>& outcome) {
    if (outcome.value.has_value() || !serves_stale_ ||
        outcome.failure.source == Failure::Source::kWaiting) {
      return;
    }
    const auto copy_if_kept = [&](const StoredEntry& entry, Tick now) {
      if (this->lifetimes().is_kept(entry, now)) {
        outcome.value.emplace(entry.value());
      }
    };
    read<Lookup::kPeek>(base(), key, copy_if_kept, copy_if_kept);
    if (outcome.value.has_value() &&
        outcome.failure.source == Failure::Source::kOwnLoad) {
      this->reporter().report_error(outcome.failure.as_exception());
    }
  }

  const Loader loader_;
  const decltype(LoadingOptions<K, V>::batch_loader) batch_loader_;
  const bool serves_stale_;
  Refresher<S> refresher_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_STORE_H_
