#ifndef SHARDCACHE_INTERNAL_LOADING_LOAD_H_
#define SHARDCACHE_INTERNAL_LOADING_LOAD_H_

#include <cstdint>
#include <exception>
#include <optional>
#include <utility>

#include "shardcache/internal/base/cancellation.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/writes.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/loading/pending_load.h"
#include "shardcache/internal/loading/retry_policy.h"

namespace shardcache::internal {

// One caller's part in getting one key that it missed. The caller either leads
// the load, and must end it with finish(), or has only to wait().
template <class S>
class Load {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;

  // Takes the value if it has arrived, or else joins or starts the key's load,
  // and counts the hit or miss. A LoadingCache passes its `policy`, which may
  // choose a stale value or a retry instead.
  //
  // With `aging`, this is a refresh of that entry and no lookup. If the entry
  // has gone or a lookup would not lead, it has no part.
  template <class KeyArg>
  Load(S& store, KeyArg&& key, const RetryPolicy* policy = nullptr,
       const Node* aging = nullptr)
      : store_(&store), policy_(policy), thread_(&store.loading_thread()) {
    typename Pending::Ptr own;  // Goes, if unused, after the lock.
    const CallScope scope(&store);
    hash_ = store.hash_of(key);
    own.reset(new Pending(*thread_, std::forward<KeyArg>(key)));
    enter(store.router().lock(hash_).segment(), own, aging);
    if (!leads_) return;
    thread_->begin_load();
    if (step_ == LoadStep::kRetry)
      pending_->take_over(store.own_runtime(), *thread_);
  }

  Load(Load&& other) noexcept
      : store_(other.store_),
        policy_(other.policy_),
        thread_(other.thread_),
        hash_(other.hash_),
        time_(other.time_),
        value_(std::move(other.value_)),
        old_(std::move(other.old_)),
        pending_(std::move(other.pending_)),
        step_(other.step_),
        leads_(std::exchange(other.leads_, false)),
        stored_(other.stored_),
        found_hang_(other.found_hang_) {}
  Load& operator=(Load&&) = delete;

  // A leader that an exception or a cancellation takes away must not strand its
  // waiters.
  ~Load() {
    if (leads_) fail(abandoned_load());
  }

  bool leads() const noexcept { return leads_; }
  bool has_stored() const noexcept { return stored_; }
  LoadStep step() const noexcept { return step_; }
  // When the caller came, by the cache's clock.
  Tick time() const noexcept { return time_; }
  // The stale or aging entry that the load is to replace, or null.
  StoredEntry* old_entry() const noexcept { return old_.get(); }
  // Whether this caller was the one to mark the old entry's load as hung.
  bool has_found_hang() const noexcept { return found_hang_; }
  // These two are for a caller that leads or has joined.
  const K& key() const noexcept { return pending_->key; }
  uint64_t key_hash() const noexcept { return hash_; }

  // Runs load(key, outcome) and finishes with what that records or throws.
  template <class F>
  Outcome<V> lead(F&& load) {
    NotifyingContext context(*store_);
    Outcome<V> outcome;
    outcome.failure.exception =
        capture_cancellable([&] { load(key(), outcome); });
    finish(outcome, context);
    return outcome;
  }

  // Stores a copy of the value unless the load was invalidated, and wakes the
  // waiters. A failure to store becomes the outcome. What is displaced goes to
  // `change`, so that no listener runs while a thread waits.
  void finish(Outcome<V>& outcome, WriteContext& context) noexcept {
    if (outcome.value.has_value() && outcome.failure.exception == nullptr) {
      outcome.failure.exception =
          capture([&] { succeed(*outcome.value, context); });
    }
    if (!leads_) return;
    outcome.value.reset();
    // This comes while the load is there, so no caller finds neither of them.
    if (old_ != nullptr) policy_->note_failure(*old_state(), latest_time());
    fail(outcome.failure);
  }

  Outcome<V> wait(Duration timeout) {
    // The library may have been built with exceptions, and this code without.
    const DeferCancellation defer(!cancellation_can_unwind());
    Outcome<V> outcome;
    if (value_) {
      outcome.value.emplace(*value_);
    } else if (auto failure =
                   pending_->wait(store_->own_runtime(), *thread_, timeout)) {
      outcome.failure = *std::move(failure);
    } else if (pending_->value) {
      outcome.value.emplace(*pending_->value);
    } else {
      outcome.failure = pending_->failure.unshared();
      outcome.failure.source = Failure::Source::kJoinedLoad;
    }
    return outcome;
  }

  // Follows a wait that timed out, under a policy that serves stale values.
  void note_hang() noexcept { note_hang(*pending_, latest_time()); }

 private:
  using Pending = PendingLoad<K, V>;

  // Requires the exclusive lock. Takes `own` if the key needs a new load.
  void enter(Segment& segment, typename Pending::Ptr& own, const Node* aging) {
    const bool serves_stale = policy_ != nullptr && policy_->serves_stale();
    const bool is_lookup = aging == nullptr;
    const Lifetimes& lifetimes = store_->lifetimes();
    time_ = serves_stale ? lifetimes.now() : lifetimes.now_if_timed();
    StoredEntry* entry = store_->find(segment, hash_, own->key).entry;
    if (!is_lookup && entry != aging) return;
    if (is_lookup && entry != nullptr && !entry->is_expired(time_)) {
      value_ = entry->pin();
      store_->note_hit(segment, *entry, entry->layout(), time_);
      return;
    }
    auto* running =
        static_cast<Pending*>(store_->find_load(segment, hash_, own->key));
    if (!is_lookup || (serves_stale && entry != nullptr &&
                       lifetimes.is_kept(*entry, time_))) {
      old_ = entry->share();
    }
    step_ = running == nullptr ? LoadStep::kStart : LoadStep::kJoin;
    if (serves_stale) {
      own->watchdog.overdue_at = after(time_, policy_->hung_after());
      if (running != nullptr && running->watchdog.overdue_at <= time_) {
        note_hang(*running, time_);
      }
      step_ = policy_->next_step(running, is_lookup ? old_state() : nullptr,
                                 *thread_, time_);
    }
    if (step_ == LoadStep::kStart) {
      segment.loads().add(hash_, own.get());
      pending_ = std::move(own);
    } else if (step_ == LoadStep::kJoin || step_ == LoadStep::kRetry) {
      running->add_reference();
      pending_.reset(running);
    } else {
      value_ = old_->pin();
    }
    leads_ = step_ == LoadStep::kStart || step_ == LoadStep::kRetry;
    if (is_lookup) store_->counters().add(Counters::kMisses);
  }

  Refresh* old_state() const noexcept {
    return old_ == nullptr ? nullptr : &old_->template part<Refresh>();
  }

  void note_hang(PendingLoadBase& pending, Tick now) noexcept {
    found_hang_ |=
        policy_->note_hang(pending, old_state(), now) && old_ != nullptr;
  }

  // There is a failure to report already, so a clock that throws only makes the
  // back-off count from the caller's arrival.
  Tick latest_time() const noexcept {
    Tick now = time_;
    capture([&] {
      const CallScope scope(store_);
      now = store_->lifetimes().now();
    });
    return now;
  }

  void succeed(const V& value, WriteContext& context) {
    V copy(value);  // Made with no lock, as a move is quicker.
    const CallScope scope(store_);
    Write write(*store_, hash_, context);
    const EntrySpec spec = write.spec_for(key(), value, nullptr);
    LoadTable& loads = write.lock().loads();
    const bool wanted = loads.contains(hash_, pending_.get());
    if (wanted) write.find(key(), spec.life);
    value_ = write.build(spec, key(), std::move(copy)).pin();
    if (wanted) {
      stored_ = write.store_built(spec);
      // Left there only by a key that does not equal itself.
      loads.remove(hash_, pending_.get());
    } else {
      write.discard_built();
    }
    write.finish();
    end(Failure());
  }

  void fail(const Failure& failure) noexcept {
    // Waiting for a lock of the user's choice may be a cancellation point.
    const DeferCancellation defer;
    {
      auto lock = store_->router().lock(hash_);
      lock.segment().loads().remove(hash_, pending_.get());
    }
    store_->counters().add(Counters::kLoadFailures);
    end(failure.unshared());
  }

  void end(Failure failure) noexcept {
    store_->counters().add(Counters::kLoads);
    leads_ = false;
    pending_->complete([&] {
      pending_->value.swap(value_);
      pending_->failure = std::move(failure);
    });
    thread_->end_load();
  }

  S* store_;
  const RetryPolicy* policy_;
  LoadingThread* thread_;
  uint64_t hash_ = 0;
  Tick time_ = kNoTime;
  Handle<V> value_;  // The one that was found, or that this caller loaded.
  typename StoredEntry::Ptr old_;
  typename Pending::Ptr pending_;
  LoadStep step_ = LoadStep::kJoin;
  bool leads_ = false;
  bool stored_ = false;
  bool found_hang_ = false;
};

// Gets a key that a lookup missed, with `load` as in Load::lead. Out of line,
// to keep the callers' hits small.
template <class S, class Q, class F>
ABSL_ATTRIBUTE_NOINLINE Outcome<typename S::Value> load_missing(
    S& store, const Q& key, F&& load, Duration timeout) {
  Load<S> part(store, as_key<typename S::Key>(key));
  return part.leads() ? part.lead(load) : part.wait(timeout);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_LOAD_H_
