#ifndef SHARDCACHE_INTERNAL_REFRESH_LOADING_STORE_H_
#define SHARDCACHE_INTERNAL_REFRESH_LOADING_STORE_H_

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/types/span.h"
#include "shardcache/async.h"
#include "shardcache/internal/async/async_load.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/loading/load_request.h"
#include "shardcache/internal/loading/retry_policy.h"
#include "shardcache/internal/refresh/batch.h"
#include "shardcache/internal/refresh/loaders.h"
#include "shardcache/internal/refresh/refresher.h"
#include "shardcache/loading_options.h"

namespace shardcache::internal {

// A Store with the loaders of a LoadingCache, and the calls that use them. The
// loaders lie here so that they live as long as any refresh that is running.
template <class S>
class LoadingStore : public S {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;
  using Claim = RefreshClaim<StoredEntry>;

  template <class Hash, class Eq>
  LoadingStore(LoadingOptions<K, V> options, Loaders<S> loaders, Hash hash,
               Eq eq)
      : S(static_cast<const Options<K, V>&>(options), std::move(hash),
          std::move(eq), options.refresh_after, options.jitter),
        loaders_{std::move(loaders.blocking), std::move(loaders.async),
                 std::move(options.batch_loader)},
        policy_(BackOff(options.retry_after, options.max_retry_after),
                {options.hung_after, options.serve_stale_on_error,
                 options.erase_on_not_found, options.executor != nullptr}),
        refresher_(*this, loaders_, policy_, std::move(options.executor)) {
    if (!policy_.serves_stale()) return;
    if (options.keep_stale_for == Duration()) {
      reject_option("keep_stale_for", "more than 0 with serve_stale_on_error");
    }
    this->lifetimes().track_failures();
  }

  // The destructors of the queue's values may store more, and those values too
  // must go while the loaders still exist.
  void close() noexcept override {
    do {
      S::close();
    } while (refresher_.drop_queued());
  }

  // A hit, with its refresh if one is due.
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE std::optional<V> find_and_refresh(
      const Q& key, Caller caller = Caller::kBlocking) {
    Claim claim;
    std::optional<V> found;
    look_up(key, found, claim);
    if (ABSL_PREDICT_FALSE(claim)) refresh(std::move(claim), caller, found);
    return found;
  }

  // Follows a miss. Out of line, to keep the callers' hits small.
  template <class Q>
  ABSL_ATTRIBUTE_NOINLINE Outcome<V> load(const Q& key, Duration timeout) {
    Waits waits{timeout};
    Claim claim;
    Outcome<V> outcome = load_alone(key, waits, claim);
    if (claim) refresh(std::move(claim), Caller::kBlocking, outcome.value);
    fall_back(key, outcome);
    return outcome;
  }

  // The same for an asynchronous caller.
  template <class Q, class Done>
  ABSL_ATTRIBUTE_NOINLINE Ticket load_async(const Q& key, Done&& done) {
    auto waiter = make_waiter(base(), std::forward<Done>(done));
    if (policy_.serves_stale()) waiter->accept_stale();
    LoadRequest<S> part(base(), as_key<K>(key), &policy_);
    Claim claim;
    claim_retry(part, claim);
    report_hang(part);
    refresher_.refresh({&claim, 1}, Caller::kAsync, [](size_t, V&&) {});
    return join_and_start<S>(part, std::move(waiter),
                             [this](LoadRun<S> run) { start(std::move(run)); });
  }

  std::vector<Outcome<V>> get_all(absl::Span<const K> keys, Duration timeout) {
    std::vector<Outcome<V>> results(keys.size());
    std::vector<Claim> claims(keys.size());
    Waits waits{timeout};
    Batch<S> batch(*this, results);
    std::vector<std::pair<LoadRequest<S>, size_t>> joined;
    for (size_t i = 0; i < keys.size(); ++i) {
      if (look_up(keys[i], results[i].value, claims[i])) continue;
      if (loaders_.batch == nullptr && loaders_.async == nullptr) {
        results[i].take(load_alone(keys[i], waits, claims[i]));
        continue;
      }
      LoadRequest<S> part(base(), keys[i], &policy_);
      if (part.leads() && loaders_.batch != nullptr) {
        batch.add(part.take_run(), i);
        continue;
      }
      if (part.leads()) loaders_.async(part.take_run_and_join());
      joined.emplace_back(std::move(part), i);
    }
    // Loading comes before waiting, so that overlapping batches cannot wait for
    // each other. Refreshes come last, when no load depends on this call.
    batch.run(loaders_.batch);
    for (auto& [waiting, i] : joined) {
      LoadRequest<S> part =
          std::move(waiting);  // Pins its entry for this turn only.
      results[i].take(follow(part, waits, claims[i]));
    }
    for (size_t i = 0; i < keys.size(); ++i) fall_back(keys[i], results[i]);
    refresher_.refresh(absl::MakeSpan(claims), Caller::kBlocking,
                       [&](size_t i, V&& fresh) {
                         results[i].value.emplace(std::move(fresh));
                       });
    return results;
  }

 private:
  // One call's waits for loads that it does not run itself.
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

  ABSL_ATTRIBUTE_NOINLINE void refresh(Claim claim, Caller caller,
                                       std::optional<V>& found) {
    refresher_.refresh({&claim, 1}, caller, [&](size_t, V&& fresh) {
      found.emplace(std::move(fresh));
    });
  }

  template <class Q>
  Outcome<V> load_alone(const Q& key, Waits& waits, Claim& claim) {
    LoadRequest<S> part(base(), as_key<K>(key), &policy_);
    if (part.leads()) {
      if (loaders_.blocking) return part.take_run().run(loaders_.blocking);
      loaders_.async(part.take_run_and_join());
    }
    return follow(part, waits, claim);
  }

  // Runs either kind of loader for an asynchronous caller.
  void start(LoadRun<S> run) {
    if (loaders_.async) return loaders_.async(std::move(run));
    AsyncRun<S>::start(std::move(run), [this](const K& key, Promise<V> result) {
      Outcome<V> outcome;
      loaders_.blocking(key, outcome);
      result.set(std::move(outcome).to_status_or());
    });
  }

  // Waits for the load of a caller that does not run it. Sets `claim` if the
  // executor is to retry a hung load.
  Outcome<V> follow(LoadRequest<S>& part, Waits& waits, Claim& claim) {
    if (!policy_.serves_stale()) return part.wait(waits.timeout);
    claim_retry(part, claim);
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
    report_hang(part);
    if (timed_out && first < waits.timeout &&
        !copy_kept(part.pending().key, outcome)) {
      outcome.take(part.wait(waits.timeout.to_chrono() - first.to_chrono()));
    }
    return outcome;
  }

  static void claim_retry(const LoadRequest<S>& part, Claim& claim) noexcept {
    if (part.step() == LoadStep::kServeStaleAndRefresh) {
      claim.take_if_due(*part.old_entry(), part.time());
    }
  }

  // If this caller found the load hung, tells on_error and gives the stale
  // value to the asynchronous waiters, which have no timer of their own.
  void report_hang(const LoadRequest<S>& part) noexcept {
    if (!part.has_found_hang()) return;
    this->notifier().report_error(hung_load().as_exception());
    DeliveryScope deliveries;
    Handle<V> stale;
    // If this throws, the waiters are served when the load or a retry ends.
    capture([&] { stale = pin_if_kept(base(), part.pending().key); });
    if (!stale) return;
    part.pending().remove_waiters_if(
        [&](AsyncWaiter& listed) {
          auto& waiter = static_cast<ValueWaiter<S>&>(listed);
          if (waiter.accepts_stale()) waiter.set_value(stale);
          return waiter.accepts_stale();
        },
        deliveries);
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
    if (const Handle<V> kept = pin_if_kept(base(), key)) {
      outcome.value.emplace(*kept);
    }
    return outcome.value.has_value();
  }

  const Loaders<S> loaders_;
  const RetryPolicy policy_;
  Refresher<S> refresher_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_REFRESH_LOADING_STORE_H_
