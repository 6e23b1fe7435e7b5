#ifndef SHARDCACHE_INTERNAL_LOADING_LOAD_RUN_H_
#define SHARDCACHE_INTERNAL_LOADING_LOAD_RUN_H_

#include <cstdint>
#include <exception>
#include <utility>

#include "shardcache/handle.h"
#include "shardcache/internal/base/cancellation.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/write.h"
#include "shardcache/internal/loading/delivery_queue.h"
#include "shardcache/internal/loading/detached_value.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/loading/pending_load.h"
#include "shardcache/internal/loading/retry_policy.h"
#include "shardcache/internal/loading/stopwatch.h"

namespace shardcache::internal {

// What a load would replace.
enum class LoadKind : uint8_t {
  kMiss,     // Nothing that could be served.
  kStale,    // An expired value that is served if the load fails.
  kRefresh,  // A value that is due for refresh.
};

// The duty to run the loader once for a load, and then to store the result and
// complete the load. Its calls are made with no lock held.
template <class S>
class LoadRun {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using Pending = PendingLoad<K, V>;

  // Has no duty.
  LoadRun() = default;
  // `thread` is the calling one. `policy` may be null for LoadKind::kMiss.
  LoadRun(S& store, uint64_t hash, typename Pending::Ptr pending, LoadKind kind,
          const RetryPolicy* policy, LoadingThread& thread) noexcept
      : store_(&store),
        hash_(hash),
        pending_(std::move(pending)),
        policy_(policy),
        thread_(&thread),
        kind_(kind) {
    thread.begin_load();
  }
  LoadRun(LoadRun&&) noexcept = default;
  LoadRun& operator=(LoadRun&&) = delete;

  // An exception or a cancellation must not strand the waiters.
  ~LoadRun() {
    if (pending_ != nullptr) fail(abandoned_load());
  }

  // Whether the run has yet to end. The next four calls require that.
  explicit operator bool() const noexcept { return pending_ != nullptr; }
  S& store() const noexcept { return *store_; }
  Pending& pending() const noexcept { return *pending_; }
  const K& key() const noexcept { return pending_->key; }
  uint64_t key_hash() const noexcept { return hash_; }

  LoadKind kind() const noexcept { return kind_; }
  bool has_stored() const noexcept { return has_stored_; }

  // Calls the loader and ends the run. The cache gets a copy of the value.
  Outcome<V> run(LoaderRef<K, V> loader) {
    Outcome<V> outcome;
    call(loader, outcome);
    DeliveryScope deliveries;
    NotifyingContext context(*store_);
    finish_with_copy(outcome, context, deliveries);
    return outcome;
  }
  // The same with no copy.
  Outcome<Handle<V>> run_and_pin(LoaderRef<K, V> loader) {
    Outcome<V> outcome;
    call(loader, outcome);
    DeliveryScope deliveries;
    NotifyingContext context(*store_);
    Handle<V> value = finish(outcome, context, deliveries);
    if (!value) return {std::nullopt, std::move(outcome.failure)};
    return {std::move(value), {}};
  }

  // Ends the run: moves the value into an entry, stores that unless the load
  // was invalidated, and completes the load. Returns null if the load failed,
  // and a failure to store becomes the outcome.
  //
  // No listener or callback runs yet, so that neither holds up a waiter. They
  // are left in `context` and `deliveries`.
  Handle<V> finish(Outcome<V>& outcome, WriteContext& context,
                   DeliveryScope& deliveries) noexcept {
    Handle<V> value = keep_value(outcome, [&](V& loaded) {
      return store_value(std::move(loaded), context);
    });
    end(value, outcome.failure, context, deliveries);
    return value;
  }
  // The same, but `outcome` keeps its value.
  void finish_with_copy(Outcome<V>& outcome, WriteContext& context,
                        DeliveryScope& deliveries) noexcept {
    const Handle<V> value = keep_value(outcome, [&](const V& loaded) {
      return store_value(V(loaded), context);
    });
    end(value, outcome.failure, context, deliveries);
  }
  // Serves the waiters of a cache that has been destroyed.
  void finish_without_cache(Outcome<V>& outcome,
                            DeliveryScope& deliveries) noexcept {
    const Handle<V> value = keep_value(outcome, [](V& loaded) {
      return DetachedValue<V>::make(std::move(loaded));
    });
    complete(value, outcome.failure, deliveries);
  }
  void fail(const Failure& failure) noexcept {
    DeliveryScope deliveries;
    NotifyingContext context(*store_);
    end(nullptr, failure, context, deliveries);
  }

  // Lets the run end on any thread. The caller takes on ending the present
  // thread's part, with PendingLoad::unset_runner() and then end_load().
  LoadingThread& release_thread() noexcept {
    return *std::exchange(thread_, nullptr);
  }

  // Takes the load out of its shard's table, so that no more callers join it
  // and it is not stored.
  void invalidate() noexcept {
    // Waiting for a lock of the user's choice may be a cancellation point.
    const DeferCancellation defer;
    const auto lock = store_->router().lock(hash_);
    lock.segment().loads().remove(hash_, pending_.get());
  }

 private:
  void call(LoaderRef<K, V> loader, Outcome<V>& outcome) {
    const Stopwatch stopwatch;
    outcome.failure.exception =
        capture_cancellable([&] { loader(key(), outcome); });
    stopwatch.add_time_to(store_->counters());
  }

  // Returns keep(value). If there is no value or `keep` throws, returns null
  // and leaves only a failure in `outcome`.
  template <class F>
  static Handle<V> keep_value(Outcome<V>& outcome, F keep) noexcept {
    Handle<V> kept;
    if (outcome.value.has_value() && outcome.failure.exception == nullptr) {
      outcome.failure.exception = capture([&] { kept = keep(*outcome.value); });
    }
    if (!kept) outcome.value.reset();
    return kept;
  }

  Handle<V> store_value(V&& value, WriteContext& context) {
    Handle<V> built;
    const CallScope scope(store_);
    Write write(*store_, hash_, context);
    const EntrySpec spec = write.prepare(key(), value, nullptr);
    LoadTable& loads = write.lock().loads();
    const bool is_wanted = loads.contains(hash_, pending_.get());
    if (is_wanted) write.find(key(), spec.life);
    built = write.build(spec, key(), std::move(value)).pin();
    if (is_wanted) {
      has_stored_ = write.store_built(spec);
      // Storing has removed it, unless its key does not equal itself.
      loads.remove(hash_, pending_.get());
    } else {
      write.discard_built();
    }
    write.finish();
    return built;
  }

  // Starts the back-off of the value that the load was to replace, or erases
  // that value for erase_on_not_found. The load is still in the table, so no
  // caller finds neither a load nor a back-off.
  void note_failure(const Failure& failure, WriteContext& context) {
    const bool erases = policy_->erases_after(failure);
    const CallScope scope(store_);
    Write write(*store_, hash_, context);
    const bool is_wanted = write.lock().loads().contains(hash_, pending_.get());
    const bool is_live = write.find(key(), Duration::forever()) != nullptr;
    const Node* old = write.old().entry;
    // After an invalidation, a live value may be newer than the load.
    if (old == nullptr || (is_live && !is_wanted)) return;
    if (erases && is_wanted) {
      write.erase(RemovalCause::kErased);
    } else if (old->has<Refresh>()) {
      policy_->note_failure(old->part<Refresh>(), store_->lifetimes().now());
    }
  }

  void end(const Handle<V>& value, const Failure& failure,
           WriteContext& context, DeliveryScope& deliveries) noexcept {
    Counters& counters = store_->counters();
    if (!value) {
      // If the clock or Eq throws here, the load's own failure is still the one
      // to report, and the next failure starts the back-off.
      if (kind_ != LoadKind::kMiss) {
        capture([&] { note_failure(failure, context); });
      }
      invalidate();
      counters.add(Counters::kLoadFailures);
    }
    counters.add(Counters::kLoads);
    if (kind_ == LoadKind::kRefresh) counters.add(Counters::kRefreshes);
    complete(value, failure, deliveries);
  }

  void complete(const Handle<V>& value, const Failure& failure,
                DeliveryScope& deliveries) noexcept {
    const typename Pending::Ptr pending = std::move(pending_);
    Failure shared = value ? Failure() : failure.unshared();
    pending->complete(
        [&] {
          pending->value = value;
          pending->failure = std::move(shared);
        },
        deliveries);
    if (thread_ != nullptr) thread_->end_load();
  }

  S* store_ = nullptr;
  uint64_t hash_ = 0;
  typename Pending::Ptr pending_;  // Null once the run has ended.
  const RetryPolicy* policy_ = nullptr;
  LoadingThread* thread_ = nullptr;  // Null if it may end on any thread.
  LoadKind kind_ = LoadKind::kMiss;
  bool has_stored_ = false;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_LOAD_RUN_H_
