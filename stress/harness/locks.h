// What the tests of locks share, on free threads and under a Scheduler.

#ifndef SHARDCACHE_STRESS_HARNESS_LOCKS_H_
#define SHARDCACHE_STRESS_HARNESS_LOCKS_H_

#include <atomic>
#include <cstdint>
#include <shared_mutex>

#include "gtest/gtest.h"
#include "shardcache/shared_mutex.h"
#include "stress/harness/random.h"
#include "stress/harness/thread_group.h"

namespace shardcache::internal {

struct SharedMutexTestPeer {
  static uint64_t word(const SharedMutex& mutex) {
    return mutex.state_.load(kRelaxed);
  }
  static bool is_biased(const SharedMutex& mutex) {
    return (word(mutex) & SharedMutex::kBias) != 0;
  }
  // The groups of threads whose slots a writer would scan.
  static uint32_t open_groups(const SharedMutex& mutex) {
    return SharedMutex::open_groups(word(mutex));
  }
  // Leaves so little of a bias that the next write ends it.
  static void weaken_bias(SharedMutex& mutex) {
    mutex.state_.fetch_and(~SharedMutex::kBias | SharedMutex::kOneBias);
    mutex.state_.fetch_or(SharedMutex::kOneBias);
  }
};

}  // namespace shardcache::internal

namespace shardcache::stress {

using LockPeer = internal::SharedMutexTestPeer;

// Whether this thread holds `mutex` in its reader slot, and not in the count.
inline bool is_held_in_slot(const SharedMutex& mutex) {
  const internal::ReaderSlot* slot = internal::this_thread.slot;
  return slot != nullptr &&
         (slot->lock.load(internal::kRelaxed) & ~uintptr_t{1}) ==
             reinterpret_cast<uintptr_t>(&mutex);
}

// Takes a read, and returns whether it was in the slot.
inline bool reads_in_slot(SharedMutex& mutex) {
  const std::shared_lock lock(mutex);
  return is_held_in_slot(mutex);
}

// Takes the few reads after which a new thread uses its slot, if the lock is
// biased.
inline void start_using_slot(SharedMutex& mutex) {
  for (int read = 0; read < 3; ++read) reads_in_slot(mutex);
}

inline void read_until_biased(SharedMutex& mutex) {
  int reads = 0;
  while (!reads_in_slot(mutex) && reads < 1'000'000) ++reads;
  EXPECT_LT(reads, 1'000'000) << "reads do not bias the lock";
}

inline void write_until_unbiased(SharedMutex& mutex) {
  int writes = 0;
  for (; LockPeer::is_biased(mutex) && writes < 100'000; ++writes) {
    mutex.lock();
    mutex.unlock();
  }
  EXPECT_LT(writes, 100'000) << "writes do not end the lock's bias";
}

// A lock with data that shows when it fails to exclude.
template <class Mutex>
class Guarded {
 public:
  explicit Guarded(ThreadGroup& group) : group_(group) {}

  // Takes the lock in one of its four ways, of which two may fail.
  void use(Random& random, uint32_t writes_one_in, uint32_t yields_one_in) {
    const bool writes = random.one_in(writes_one_in);
    if (!random.one_in(4)) {
      writes ? mutex.lock() : mutex.lock_shared();
    } else if (!(writes ? mutex.try_lock() : mutex.try_lock_shared())) {
      return;
    }
    touch(writes, random.one_in(yields_one_in));
    writes ? mutex.unlock() : mutex.unlock_shared();
  }

  // Requires the lock.
  void touch(bool writes, bool yields) {
    const int weight = writes ? kWriter : 1;
    const int others = inside_.fetch_add(weight, std::memory_order_relaxed);
    EXPECT_LT(others, writes ? 1 : kWriter) << "the lock did not exclude";
    group_.note_access(&version_, writes);
    const uint64_t seen = version_;
    if (yields) group_.yield();
    EXPECT_EQ(version_, seen);
    if (writes) version_ = seen + 1;
    inside_.fetch_sub(weight, std::memory_order_relaxed);
  }

  // How many writes there have been. Requires the lock.
  uint64_t version() const { return version_; }

  Mutex mutex;

 private:
  static constexpr int kWriter = 1 << 16;

  ThreadGroup& group_;
  // Relaxed, so that only the lock orders the accesses to version_.
  std::atomic<int> inside_{0};
  uint64_t version_ = 0;
};

// Each of the threads takes the lock, and the last to hold it destroys it while
// the others may still be inside their unlock. A sanitizer sees any later use.
inline void destroy_after_last_unlock(ThreadGroup& group, int threads,
                                      bool biased) {
  auto* guarded = new Guarded<SharedMutex>(group);
  if (biased) read_until_biased(guarded->mutex);
  std::atomic<int> arrived{0};  // Relaxed: the lock has to do the ordering.
  group.run(threads, [&](int thread) {
    SharedMutex& mutex = guarded->mutex;
    if (thread != 0) {
      const bool writes = thread % 3 == 0;
      if (biased) start_using_slot(mutex);
      writes ? mutex.lock() : mutex.lock_shared();
      arrived.fetch_add(1, std::memory_order_relaxed);
      guarded->touch(writes, /*yields=*/true);
      return writes ? mutex.unlock() : mutex.unlock_shared();
    }
    while (arrived.load(std::memory_order_relaxed) != threads - 1)
      group.yield();
    mutex.lock();
    guarded->touch(/*writes=*/true, /*yields=*/false);
    mutex.unlock();
    delete guarded;
  });
}

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_LOCKS_H_
