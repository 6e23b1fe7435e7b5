#ifndef SHARDCACHE_INTERNAL_LOADING_LOADING_STORE_H_
#define SHARDCACHE_INTERNAL_LOADING_LOADING_STORE_H_

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "absl/types/span.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/loading/batch.h"
#include "shardcache/internal/loading/load.h"
#include "shardcache/internal/loading/refresher.h"
#include "shardcache/internal/loading/retry_policy.h"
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
        policy_(BackOff(options.retry_after, options.max_retry_after),
                options.hung_after, options.serve_stale_on_error,
                options.executor != nullptr),
        refresher_(*this, loader_, batch_loader_, policy_,
                   std::move(options.executor)) {
    if (!policy_.serves_stale()) return;
    if (options.keep_stale_for == Duration()) {
      reject_option("keep_stale_for", "more than 0 with serve_stale_on_error");
    }
    this->lifetimes().track_failures();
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

  // Follows a miss. Out of line, to keep the callers' hits small.
  template <class Q>
  ABSL_ATTRIBUTE_NOINLINE Outcome<V> load(const Q& key, Duration timeout) {
    Waits waits{timeout};
    Claim claim;
    Outcome<V> outcome = load_alone(key, waits, claim);
    if (claim) refresh(std::move(claim), outcome.value);
    fall_back(key, outcome);
    return outcome;
  }

  std::vector<Outcome<V>> get_all(absl::Span<const K> keys, Duration timeout) {
    std::vector<Outcome<V>> results(keys.size());
    std::vector<Claim> claims(keys.size());
    Waits waits{timeout};
    Batch<S> batch(*this, results);
    std::vector<typename Batch<S>::Part> not_led;
    for (size_t i = 0; i < keys.size(); ++i) {
      if (look_up(keys[i], results[i].value, claims[i])) continue;
      if (batch_loader_ == nullptr) {
        results[i].take(load_alone(keys[i], waits, claims[i]));
      } else if (Load<S> part(base(), keys[i], &policy_); part.leads()) {
        batch.add(std::move(part), i);
      } else {
        not_led.push_back({std::move(part), i});
      }
    }
    // Leading comes before waiting, so that overlapping batches cannot wait for
    // each other. Refreshes come last, when no load depends on this call.
    batch.run(batch_loader_);
    for (auto& [part, i] : not_led) {
      results[i].take(follow(part, waits, claims[i]));
    }
    for (size_t i = 0; i < keys.size(); ++i) fall_back(keys[i], results[i]);
    refresher_.refresh(absl::MakeSpan(claims), [&](size_t i, V&& fresh) {
      results[i].value.emplace(std::move(fresh));
    });
    return results;
  }

 private:
  // One call's waits for other threads' loads.
  struct Waits {
    Duration timeout;
    bool has_timed_out = false;
  };

  // The same address and type as Cache passes, so no step is compiled twice.
  S& base() noexcept { return *this; }

  template <class Q>
  SHARDCACHE_INTERNAL_INLINE bool look_up(const Q& key, std::optional<V>& found,
                                          Claim& claim) {
    return read<Lookup::kUseOrLoad>(base(), key,
                                    [&](StoredEntry& entry, Tick now) {
                                      found.emplace(entry.value());
                                      claim.take_if_due(entry, now);
                                    });
  }

  ABSL_ATTRIBUTE_NOINLINE void refresh(Claim claim, std::optional<V>& found) {
    refresher_.refresh({&claim, 1}, [&](size_t, V&& fresh) {
      found.emplace(std::move(fresh));
    });
  }

  template <class Q>
  Outcome<V> load_alone(const Q& key, Waits& waits, Claim& claim) {
    Load<S> part(base(), as_key<K>(key), &policy_);
    return part.leads() ? part.lead(loader_) : follow(part, waits, claim);
  }

  // Ends the part of a caller that does not lead. Sets `claim` if the executor
  // is to retry a hung load.
  Outcome<V> follow(Load<S>& part, Waits& waits, Claim& claim) {
    if (!policy_.serves_stale()) return part.wait(waits.timeout);
    if (part.step() == LoadStep::kServeStaleAndRefresh) {
      claim.take_if_due(*part.old_entry(), part.time());
    }
    // A get_all of many stale keys sits out one timeout, and not one for each.
    const Duration first = waits.has_timed_out && part.old_entry() != nullptr
                               ? std::min(waits.timeout, Duration())
                               : std::min(waits.timeout, policy_.hung_after());
    Outcome<V> outcome = part.wait(first);
    const bool timed_out = outcome.failure.source == Failure::Source::kTimeout;
    if (timed_out) {
      waits.has_timed_out = true;
      part.note_hang();
    }
    if (part.has_found_hang()) {
      this->notifier().report_error(hung_load().as_exception());
    }
    if (timed_out && first < waits.timeout && !copy_kept(part.key(), outcome)) {
      outcome.take(part.wait(waits.timeout.to_chrono() - first.to_chrono()));
    }
    return outcome;
  }

  // Puts a stale value in the place of a failure, if that is wanted. A cycle is
  // the program's fault and not the source's, so it is not covered up.
  template <class Q>
  void fall_back(const Q& key, Outcome<V>& outcome) {
    if (outcome.value.has_value() || !policy_.serves_stale() ||
        outcome.failure.source == Failure::Source::kCycle) {
      return;
    }
    if (copy_kept(key, outcome) &&
        outcome.failure.source == Failure::Source::kOwnLoad) {
      this->notifier().report_error(outcome.failure.as_exception());
    }
  }

  // Returns whether the key has a live or stale value for `outcome`.
  template <class Q>
  bool copy_kept(const Q& key, Outcome<V>& outcome) {
    const auto copy_if_kept = [&](const StoredEntry& entry, Tick now) {
      if (this->lifetimes().is_kept(entry, now)) {
        outcome.value.emplace(entry.value());
      }
    };
    read<Lookup::kPeek>(base(), key, copy_if_kept, copy_if_kept);
    return outcome.value.has_value();
  }

  const Loader loader_;
  const typename Refresher<S>::BatchLoader batch_loader_;
  const RetryPolicy policy_;
  Refresher<S> refresher_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_LOADING_STORE_H_
