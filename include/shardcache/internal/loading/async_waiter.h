// The callers that wait for a load with a callback instead of a thread.

#ifndef SHARDCACHE_INTERNAL_LOADING_ASYNC_WAITER_H_
#define SHARDCACHE_INTERNAL_LOADING_ASYNC_WAITER_H_

#include <memory>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

class DeliveryScope;
class PendingLoadBase;

// The deleter of a pointer that holds one reference to a load.
struct ReleaseLoad {
  void operator()(PendingLoadBase* load) const noexcept;
};

// One asynchronous call whose `done` has yet to run. It goes through three
// states:
// - Listed: it is in its load's WaiterList.
// - Queued: its wait has ended, and it is in the DeliveryQueue of the thread
//   that ended it.
// - Delivered: `done` has been called. It holds neither that nor the load, so a
//   Ticket that is kept costs only this object.
// It owns itself until it leaves the queue, and Tickets share that ownership.
class AsyncWaiter {
 public:
  using LoadPtr = std::unique_ptr<PendingLoadBase, ReleaseLoad>;

  AsyncWaiter() = default;
  AsyncWaiter(const AsyncWaiter&) = delete;
  AsyncWaiter& operator=(const AsyncWaiter&) = delete;
  virtual ~AsyncWaiter() = default;

  // Has `waiter` delivered when `load` completes. With no load, the waiter has
  // its value already and is delivered now.
  static void start(const std::shared_ptr<AsyncWaiter>& waiter,
                    LoadPtr load) noexcept;

  // Delivers kCancelled, unless the delivery has begun. Takes constant time.
  // The caller must share ownership of the waiter.
  void cancel() noexcept;

 private:
  friend class WaiterList;
  friend struct DeliveryQueue;

  // Calls `done` and destroys it. Called once, with no lock held.
  virtual void call_done(LoadPtr load, bool is_cancelled) noexcept = 0;

  // Only the first call does anything.
  void deliver() noexcept;

  PlainMutex mutex_;  // Taken before the load's. Guards the next three.
  LoadPtr load_;
  bool is_cancelled_ = false;
  bool is_delivered_ = false;

  // Guarded by the load's mutex. Once the waiter is queued, next_ and self_
  // belong to the queue's thread.
  bool is_listed_ = false;
  AsyncWaiter* previous_ = nullptr;
  AsyncWaiter* next_ = nullptr;
  std::shared_ptr<AsyncWaiter> self_;
};

// One load's asynchronous waiters. Knows nothing of locks.
class WaiterList {
 public:
  void add(AsyncWaiter& waiter) noexcept;
  // Passes the waiter to `deliveries`. Returns false if it was not listed.
  bool remove(AsyncWaiter& waiter, DeliveryScope& deliveries) noexcept;
  // Those that it removes are delivered in the order in which they were added.
  void remove_if(absl::FunctionRef<bool(AsyncWaiter&)> chooses,
                 DeliveryScope& deliveries) noexcept;

 private:
  AsyncWaiter* newest_ = nullptr;  // Each waiter's next_ is an older one.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_ASYNC_WAITER_H_
