#ifndef SHARDCACHE_SRC_SYNC_PARKING_LOT_H_
#define SHARDCACHE_SRC_SYNC_PARKING_LOT_H_

#include <array>
#include <cstdint>
#include <mutex>

#include "shardcache/internal/sync/event.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Queues of sleeping threads, found by an address. Keeping them here leaves a
// lock small, and lets a thread wake others without touching a lock that it
// has released and that may already be destroyed.
class ParkingLot {
  struct Bucket;

 public:
  // Lives on the waiting thread's stack. While it is in a queue, the mutex of
  // that queue's bucket guards it.
  struct Waiter {
    bool wants_exclusive = false;
    bool starves = false;  // The next unlock is to hand it the lock.
    bool granted = false;  // Set by the waker: the waiter now holds the lock.

    // The rest is the Queue's.
    Event* woken = nullptr;  // Null while the thread is awake.
    Waiter* next = nullptr;
    // A queue's first waiter holds these for all of it.
    uintptr_t key = 0;
    Waiter* last = nullptr;
    Waiter* next_queue = nullptr;
  };

  // The waiters of one key, earliest first. It holds their bucket's mutex from
  // its construction until sleep() or its destruction, so no wake-up falls
  // between a thread's decision to sleep and its sleep. No call takes longer
  // for a longer queue.
  class Queue {
   public:
    Queue(ParkingLot& lot, uintptr_t key) noexcept;
    Queue(const Queue&) = delete;
    Queue& operator=(const Queue&) = delete;
    ~Queue();

    Waiter* front() const noexcept { return *link(); }
    void push(Waiter& waiter) noexcept;
    void pop() noexcept;

    // Wakes the first waiter, which must be asleep, once the mutex is free. The
    // waiter stays in the queue.
    void wake_front() noexcept;

    // Returns when `waiter`, which is in this queue, has been woken. The Queue
    // cannot be used afterwards.
    void sleep(Waiter& waiter) noexcept;

   private:
    // The link to this key's first waiter, or the null that ends the bucket.
    Waiter** link() const noexcept;

    const uintptr_t key_;
    Bucket& bucket_;
    std::unique_lock<PlainMutex> lock_;
    Event* to_wake_ = nullptr;
  };

 private:
  struct alignas(kCacheLine) Bucket {
    PlainMutex mutex;
    Waiter* queues = nullptr;  // The first waiter of each. Guarded by mutex.
  };

  std::array<Bucket, kParkingBuckets> buckets_{};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_SYNC_PARKING_LOT_H_
