#ifndef SHARDCACHE_SRC_PARKING_LOT_H_
#define SHARDCACHE_SRC_PARKING_LOT_H_

#include <array>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/event.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// Queues of sleeping threads, found by an address. Keeping them here leaves a
// lock small, and lets a thread wake others without touching a lock that it
// has released and that may already be destroyed.
class ParkingLot {
 public:
  // Lives on the sleeping thread's stack.
  struct Sleeper {
    uintptr_t key = 0;
    bool wants_exclusive = false;
    int losses = 0;        // Times that it was woken and beaten to the lock.
    bool granted = false;  // Set by the waker: the sleeper now holds the lock.
    Sleeper* next = nullptr;
    Event woken;
  };

  // Sleepers linked through `next`, earliest first.
  class Queue {
   public:
    Sleeper* front() const { return front_; }
    void push(Sleeper* sleeper);
    // Moves the sleepers that match into a new queue.
    Queue extract(absl::FunctionRef<bool(const Sleeper&)> matches);

   private:
    Sleeper* front_ = nullptr;
    Sleeper* back_ = nullptr;
  };

  // Sleeps if `must_wait` says so, and returns what it said. It runs under the
  // same mutex as wake()'s `choose`, so no wake-up falls between the two.
  bool park(Sleeper& sleeper, absl::FunctionRef<bool()> must_wait) noexcept;

  // Gives `choose` the sleepers of `key`. Those that it extracts and returns
  // are woken; the rest sleep on.
  void wake(uintptr_t key, absl::FunctionRef<Queue(Queue&)> choose) noexcept;
  void wake_all(uintptr_t key) noexcept;

 private:
  struct alignas(kCacheLine) Bucket {
    PlainMutex mutex;
    Queue sleepers;  // Guarded by mutex.
  };

  Bucket& bucket_of(uintptr_t key) noexcept;

  std::array<Bucket, kParkingBuckets> buckets_{};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_PARKING_LOT_H_
