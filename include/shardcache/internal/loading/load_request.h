#ifndef SHARDCACHE_INTERNAL_LOADING_LOAD_REQUEST_H_
#define SHARDCACHE_INTERNAL_LOADING_LOAD_REQUEST_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "absl/base/attributes.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/cancellation.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/loading/load_run.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/loading/pending_load.h"
#include "shardcache/internal/loading/retry_policy.h"

namespace shardcache::internal {

// One caller's part in getting one key that it missed. It finds out, under the
// shard's lock, whether the caller has a value after all, joins a load that is
// in flight, or leads one. A caller that leads is to run the loader.
template <class S>
class LoadRequest {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;
  using Pending = PendingLoad<K, V>;

  // Counts the hit or miss. A LoadingCache passes its `policy`, which may
  // choose a stale value or a retry instead.
  //
  // With `aging`, this is a refresh of that entry and no lookup. All that then
  // matters is whether it leads, which it does not if the entry has gone.
  template <class KeyArg>
  LoadRequest(S& store, KeyArg&& key, const RetryPolicy* policy = nullptr,
              const Node* aging = nullptr)
      : store_(store),
        policy_(policy),
        thread_(store.loading_thread()),
        run_(enter(std::forward<KeyArg>(key), aging)) {}

  bool leads() const noexcept { return static_cast<bool>(run_); }
  // Whether the caller has a live or stale value, and so need not wait.
  bool has_value() const noexcept { return static_cast<bool>(value_); }
  LoadStep step() const noexcept { return step_; }
  // When the caller came, by the cache's clock.
  Tick time() const noexcept { return time_; }
  // The stale or aging entry that the load is to replace, or null.
  StoredEntry* old_entry() const noexcept { return old_.get(); }
  // Whether this caller was the one to mark the old entry's load as hung.
  bool has_found_hang() const noexcept { return found_hang_; }
  // Requires that the key has a load, and that take_run() was not called.
  Pending& pending() const noexcept { return *pending_; }

  // For a leader that runs the loader to its end, and so does not wait. It lets
  // go of the entries, which a slow loader would keep pinned.
  LoadRun<S> take_run() noexcept {
    old_.reset();
    pending_.reset();
    return std::move(run_);
  }
  // For a leader that only starts the loader, and then waits like the others.
  // It does not wait for a retry if it has a stale value.
  LoadRun<S> take_run_and_join() noexcept {
    if (step_ == LoadStep::kRetry && old_ != nullptr) value_ = old_->pin();
    return std::move(run_);
  }

  // The rest is for a caller that does not lead.

  Outcome<Handle<V>> wait_and_pin(Duration timeout) {
    if (value_) return {value_, {}};
    // The library may have been built with exceptions, and this code without.
    const DeferCancellation defer(!cancellation_can_unwind());
    if (auto failure = pending_->wait(store_.own_runtime(), thread_, timeout)) {
      return {std::nullopt, *std::move(failure)};
    }
    if (pending_->value) return {pending_->value, {}};
    Failure failure = pending_->failure.unshared();
    failure.source = Failure::Source::kJoinedLoad;
    return {std::nullopt, std::move(failure)};
  }
  Outcome<V> wait(Duration timeout) {
    Outcome<Handle<V>> pinned = wait_and_pin(timeout);
    Outcome<V> outcome{std::nullopt, std::move(pinned.failure)};
    if (pinned.value.has_value()) outcome.value.emplace(**pinned.value);
    return outcome;
  }

  // Follows a wait that timed out, under a policy that serves stale values.
  void note_hang() noexcept {
    Tick now = time_;
    // If the clock throws, the back-off counts from the caller's arrival.
    capture([&] {
      const CallScope scope(&store_);
      now = store_.lifetimes().now();
    });
    note_hang(*pending_, now);
  }

  // Leaves the waiting to an asynchronous waiter, and holds nothing more.
  template <class Waiter>
  void wait_with(const std::shared_ptr<Waiter>& waiter) noexcept {
    old_.reset();
    if (value_) {
      pending_.reset();
      waiter->set_value(std::move(value_));
    }
    AsyncWaiter::start(waiter, std::move(pending_));
  }

 private:
  template <class KeyArg>
  LoadRun<S> enter(KeyArg&& key, const Node* aging) {
    typename Pending::Ptr
        fresh;  // If unused, it is destroyed after the unlock.
    const CallScope scope(&store_);
    const uint64_t hash = store_.hash_of(key);
    fresh.reset(new Pending(thread_, std::forward<KeyArg>(key)));
    choose_step(store_.router().lock(hash).segment(), hash, fresh, aging);
    if (step_ == LoadStep::kRetry) {
      pending_->set_runner(store_.own_runtime(), thread_);
    } else if (step_ != LoadStep::kStart) {
      return {};
    }
    LoadKind kind = old_ != nullptr ? LoadKind::kStale : LoadKind::kMiss;
    if (aging != nullptr) kind = LoadKind::kRefresh;
    return {store_, hash, pending_->share(), kind, policy_, thread_};
  }

  // Requires the exclusive lock. Takes `fresh` if the key needs a new load.
  void choose_step(Segment& segment, uint64_t hash,
                   typename Pending::Ptr& fresh, const Node* aging) {
    const bool serves_stale = policy_ != nullptr && policy_->serves_stale();
    const bool is_lookup = aging == nullptr;
    const Lifetimes& lifetimes = store_.lifetimes();
    time_ = serves_stale ? lifetimes.now() : lifetimes.now_if_timed();
    StoredEntry* entry = store_.find(segment, hash, fresh->key).entry;
    if (!is_lookup && entry != aging) return;
    if (is_lookup && entry != nullptr && !entry->is_expired(time_)) {
      value_ = entry->pin();
      store_.note_hit(segment, *entry, entry->layout(), time_);
      return;
    }
    auto* running =
        static_cast<Pending*>(store_.find_load(segment, hash, fresh->key));
    if (running != nullptr) pending_ = running->share();
    if (!is_lookup || (serves_stale && entry != nullptr &&
                       lifetimes.is_live_or_stale(*entry, time_))) {
      old_ = entry->share();
    }
    step_ = running == nullptr ? LoadStep::kStart : LoadStep::kJoin;
    if (serves_stale) {
      fresh->watchdog.overdue_at = after(time_, policy_->hung_after());
      if (running != nullptr && running->watchdog.overdue_at <= time_) {
        note_hang(*running, time_);
      }
      step_ = policy_->next_step(running, is_lookup ? old_state() : nullptr,
                                 thread_, time_);
    }
    if (step_ == LoadStep::kStart) {
      segment.loads().add(hash, fresh.get());
      pending_ = std::move(fresh);
    } else if (step_ != LoadStep::kJoin && step_ != LoadStep::kRetry) {
      value_ = old_->pin();
    }
    if (is_lookup) store_.counters().add(Counters::kMisses);
  }

  Refresh* old_state() const noexcept {
    return old_ == nullptr ? nullptr : &old_->template part<Refresh>();
  }

  void note_hang(PendingLoadBase& hung, Tick now) noexcept {
    found_hang_ |=
        policy_->note_hang(hung, old_state(), now) && old_ != nullptr;
  }

  S& store_;
  const RetryPolicy* policy_;
  LoadingThread& thread_;
  Tick time_ = kNoTime;
  Handle<V> value_;  // A live or stale value that spares the caller a wait.
  typename StoredEntry::Ptr old_;
  typename Pending::Ptr pending_;  // The key's load, if it has one.
  LoadStep step_ = LoadStep::kJoin;
  bool found_hang_ = false;
  LoadRun<S> run_;  // Last, as enter() sets the other fields.
};

// These two get a key that a lookup missed. They are out of line, to keep the
// callers' hits small.

template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE Outcome<typename S::Value> load_missing(
    S& store, const Q& key,
    LoaderRef<typename S::Key, typename S::Value> loader, Duration timeout) {
  LoadRequest<S> load(store, as_key<typename S::Key>(key));
  return load.leads() ? load.take_run().run(loader) : load.wait(timeout);
}

template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE Outcome<Handle<typename S::Value>> pin_missing(
    S& store, const Q& key,
    LoaderRef<typename S::Key, typename S::Value> loader, Duration timeout) {
  LoadRequest<S> load(store, as_key<typename S::Key>(key));
  return load.leads() ? load.take_run().run_and_pin(loader)
                      : load.wait_and_pin(timeout);
}

// The key's value if it is live or still kept as stale, and otherwise null.
template <class S, class Q>
Handle<typename S::Value> pin_if_kept(S& store, const Q& key) {
  Handle<typename S::Value> value;
  const auto pin = [&](typename S::StoredEntry& entry, Tick now) {
    if (store.lifetimes().is_live_or_stale(entry, now)) value = entry.pin();
  };
  read<Lookup::kPeek>(store, key, pin, pin);
  return value;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_LOAD_REQUEST_H_
