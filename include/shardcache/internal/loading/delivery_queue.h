// Runs the callbacks of asynchronous waiters without growing the stack.
//
// A callback may end another wait, whose callback ends another, and so on. The
// first few of such a chain run nested, as plain calls would. After that, the
// next is queued on the thread and runs when the present one has returned.

#ifndef SHARDCACHE_INTERNAL_LOADING_DELIVERY_QUEUE_H_
#define SHARDCACHE_INTERNAL_LOADING_DELIVERY_QUEUE_H_

#include <cstddef>
#include <cstdint>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/sync/threads.h"

namespace shardcache::internal {

class AsyncWaiter;

// One thread's waiters whose callbacks are due. It has no constructor or
// destructor to run, so it is usable at any point of the thread's life. It is
// empty whenever the thread has no DeliveryScope.
struct DeliveryQueue {
  // How many callbacks may be nested before the next has to wait.
  static constexpr uint32_t kMaxDepth = 16;
  // The same for a thread that is about to sleep. It runs the queued callbacks
  // first, and each of them may sleep too.
  static constexpr uint32_t kMaxDepthBeforeSleep = 64;

  bool is_too_deep() const noexcept { return depth >= kMaxDepth; }
  bool can_run_before_sleep() const noexcept {
    return size != 0 && depth < kMaxDepthBeforeSleep;
  }

  // The waiter becomes the next to run.
  void push(AsyncWaiter& waiter) noexcept;
  // Requires that the queue is not empty.
  void run_next() noexcept;
  // Runs waiters until `rest` are left. If the thread is too deep in callbacks,
  // it leaves them to the scope that is running those.
  void run_all_but(size_t rest) noexcept;

  AsyncWaiter* next;
  size_t size;
  uint32_t depth;  // The callbacks that are on the thread's stack.
};

extern SHARDCACHE_INTERNAL_THREAD_LOCAL DeliveryQueue delivery_queue;

// Collects the waiters whose waits a call ends, and runs their callbacks when
// it goes out of scope. Declared before any lock, it does so with none held.
class DeliveryScope {
 public:
  DeliveryScope() = default;
  DeliveryScope(const DeliveryScope&) = delete;
  DeliveryScope& operator=(const DeliveryScope&) = delete;
  SHARDCACHE_INTERNAL_INLINE ~DeliveryScope() {
    if (ABSL_PREDICT_FALSE(queue_.size > earlier_)) {
      queue_.run_all_but(earlier_);
    }
  }

  void add(AsyncWaiter& waiter) noexcept { queue_.push(waiter); }

 private:
  DeliveryQueue& queue_ = delivery_queue;
  const size_t earlier_ = queue_.size;  // These belong to outer scopes.
};

// Counts one callback as being on the stack for as long as this lives.
class DeliveryFrame {
 public:
  DeliveryFrame() noexcept { ++queue_.depth; }
  DeliveryFrame(const DeliveryFrame&) = delete;
  DeliveryFrame& operator=(const DeliveryFrame&) = delete;
  ~DeliveryFrame() { --queue_.depth; }

 private:
  DeliveryQueue& queue_ = delivery_queue;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_DELIVERY_QUEUE_H_
