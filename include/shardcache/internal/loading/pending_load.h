// A load in flight, and the place where its result waits for those who joined.

#ifndef SHARDCACHE_INTERNAL_LOADING_PENDING_LOAD_H_
#define SHARDCACHE_INTERNAL_LOADING_PENDING_LOAD_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/duration.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/loading/async_waiter.h"
#include "shardcache/internal/loading/delivery_queue.h"
#include "shardcache/internal/loading/failure.h"
#include "shardcache/internal/shards/load_table.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/threads.h"
#include "shardcache/internal/sync/wait_nodes.h"

namespace shardcache::internal {

// What RetryPolicy knows of a load that may hang. The fields that are not
// atomic are guarded by the exclusive lock of the key's shard.
struct Watchdog {
  // From this time on, the next caller marks the load as hung.
  Tick overdue_at = kNever;
  // When the loader may be run again, or kNoTime until the load is marked as
  // hung. Relaxed: it publishes nothing else.
  Atomic<Tick> retry_at{kNoTime};
  // When the next retry was first left to the executor.
  Tick queued_at = kNever;
  // How many times the loader has been started.
  uint32_t runs = 1;
};

// The part of a load that does not depend on the key and value types.
//
// A load usually has one run of the loader (see LoadRun), but one that hangs
// may get more. The first run to end completes the load, so a retry serves the
// earlier waiters, and a run that was only slow is still stored.
//
// Runs and waiters hold references. The shard's table of loads holds none: a
// run keeps its own until the load is out of the table.
class PendingLoadBase {
 public:
  explicit PendingLoadBase(LoadingThread& runner) noexcept {
    vertex_.runner = &runner;
  }
  virtual ~PendingLoadBase() = default;

  // Requires a reference, or the shard's lock while the load is in its table.
  // Relaxed: either keeps the count above zero.
  void add_reference() noexcept { references_.fetch_add(1, kRelaxed); }
  void drop_reference() noexcept;

  // A weak reference keeps the object and its key, but not the result, which
  // would pin an entry. Adding one requires an ordinary reference.
  void add_weak_reference() noexcept {
    weak_references_.fetch_add(1, kRelaxed);
  }
  void drop_weak_reference() noexcept;

  // Has `publish` write the result, wakes the blocked waiters and passes the
  // asynchronous ones to `deliveries`. Only the first call does anything.
  void complete(absl::FunctionRef<void()> publish,
                DeliveryScope& deliveries) noexcept;

  // Sleeps until complete(), or returns why not: a timeout or a cycle. It is a
  // cancellation point where cancellation can unwind.
  std::optional<Failure> wait(Runtime& runtime, LoadingThread& caller,
                              Duration timeout);

  // Passes the waiter straight to `deliveries` if the load is complete.
  void add_waiter(AsyncWaiter& waiter, DeliveryScope& deliveries) noexcept;
  // Passes the waiter to `deliveries`. Returns false if it has left already.
  bool remove_waiter(AsyncWaiter& waiter, DeliveryScope& deliveries) noexcept;
  // The same for each waiter for which `chooses` is true. That runs under the
  // load's mutex.
  void remove_waiters_if(absl::FunctionRef<bool(AsyncWaiter&)> chooses,
                         DeliveryScope& deliveries) noexcept;

  // The runner is the thread that waiters depend on, for finding cycles.
  void set_runner(Runtime& runtime, LoadingThread& caller) noexcept;
  // Leaves the load with no runner, if `caller` is its runner.
  void unset_runner(const LoadingThread& caller) noexcept;
  bool is_run_by(const LoadingThread& thread) noexcept;

  Watchdog watchdog;

 private:
  virtual void release_result() noexcept = 0;

  bool is_complete() noexcept;
  bool sleep_until_complete(Duration timeout);

  // Each decrement releases its holder's work to the last, which acquires it.
  Atomic<size_t> references_{1};
  Atomic<size_t> weak_references_{1};  // One stands for all ordinary ones.
  AwaitedLoad vertex_;                 // Its mutex also guards waiters_.
  Condition completed_;
  WaiterList waiters_;
};

template <class K, class V>
class PendingLoad final : public PendingLoadBase, public KeyedLoad<K> {
 public:
  // Holds one reference.
  using Ptr = std::unique_ptr<PendingLoad, ReleaseLoad>;

  template <class KeyArg>
  PendingLoad(LoadingThread& runner, KeyArg&& loaded_key)
      : PendingLoadBase(runner),
        KeyedLoad<K>(std::in_place, std::forward<KeyArg>(loaded_key)) {}

  Ptr share() noexcept {
    add_reference();
    return Ptr(this);
  }

  // Written in complete(). The failure counts only without a value.
  Handle<V> value;
  Failure failure;

 private:
  void release_result() noexcept override { value.reset(); }
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_PENDING_LOAD_H_
