// fork() and pthread_cancel() while threads use caches and locks.

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <fstream>
#include <functional>
#include <mutex>
#include <new>
#include <shared_mutex>
#include <string>
#include <thread>

#include "absl/base/config.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/shared_mutex.h"
#include "src/sync/runtime.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using IntCache = Cache<int, int>;
using Loader = std::function<int(int)>;

// Starts `work`, and returns once its thread sleeps in the kernel.
Thread start_until_asleep(const std::function<void()>& work) {
  std::atomic<pid_t> id{0};
  Thread thread([&id, work] {
    id = gettid();
    work();
  });
  while (id == 0) std::this_thread::yield();
  const std::string path = "/proc/self/task/" + std::to_string(id) + "/stat";
  for (std::string status; status.find(") S ") == std::string::npos;) {
    std::ifstream file(path);
    std::getline(file, status);
  }
  return thread;
}

// Leaves the calling thread holding `mutex` in its slot.
void hold_in_slot(SharedMutex& mutex) {
  for (;; mutex.unlock_shared()) {
    mutex.lock_shared();
    const internal::ReaderSlot* slot = internal::this_thread.slot;
    if (slot != nullptr && slot->lock.load() != 0) return;
  }
}

// Fork ------------------------------------------------------------------------

class ForkTest : public testing::Test {
 protected:
  void SetUp() override {
#if defined(ABSL_HAVE_THREAD_SANITIZER) || defined(ABSL_HAVE_ADDRESS_SANITIZER)
    GTEST_SKIP() << "the sanitizers' own locks do not survive such a fork";
#endif
  }

  static void expect_in_child(const std::function<void()>& check) {
    const pid_t child = fork();
    ASSERT_GE(child, 0);
    if (child == 0) {
      alarm(60);  // Ends a child that hangs.
      check();
      _exit(HasFailure() ? 1 : 0);
    }
    int status = -1;
    ASSERT_EQ(waitpid(child, &status, 0), child);
    EXPECT_EQ(status, 0);
  }
};

// Threads share a load, which takes the wait graph, and contend for one lock.
void use_a_new_cache() {
  constexpr int kThreads = 3;
  constexpr int kRounds = 20;
  IntCache cache(10);
  const Loader slow = [&](int) {
    wait_for_misses(cache, kThreads);
    return 5;
  };
  run_threads(kThreads, [&](int) {
    EXPECT_EQ(cache.get_or_load(1, slow), 5);
    for (int round = 0; round < kRounds; ++round) {
      for (int read = 0; read < 100; ++read) cache.contains(0);
      cache.compute(0, [](const int* n) {
        std::this_thread::yield();
        return n == nullptr ? 1 : *n + 1;
      });
    }
  });
  EXPECT_EQ(cache.get(0), kThreads * kRounds);
}

TEST_F(ForkTest, ANewCacheWorksWhateverOtherThreadsWereDoing) {
  std::atomic<bool> over{false};
  run_threads(3, [&](int thread) {
    while (thread != 0 && !over) use_a_new_cache();
    if (thread != 0) return;
    for (int i = 0; i < 30 && !HasFailure(); ++i) {
      expect_in_child(use_a_new_cache);
    }
    over = true;
  });
}

// The child's threads reuse the stacks that the parent's waiters lie on.
TEST_F(ForkTest, ThreadsThatWaitedForALoadAreForgotten) {
  IntCache cache(10);
  Pause loading;
  const Loader held = [&](int) {
    loading.hold();
    return 1;
  };
  const Thread loader([&] { cache.get_or_load(1, held); });
  loading.wait_until_held();
  const Thread waiter = start_until_asleep([&] { cache.get_or_load(1, held); });
  expect_in_child(use_a_new_cache);
  loading.release();
}

TEST_F(ForkTest, ANewLockAtAnOldAddressHasNoReadersOrSleepers) {
  SharedMutex mutex;
  Pause reading;
  const Thread reader([&] {
    hold_in_slot(mutex);
    reading.hold();
    mutex.unlock_shared();
  });
  reading.wait_until_held();
  const auto write = [&] { const std::unique_lock lock(mutex); };
  const Thread draining = start_until_asleep(write);
  const Thread queued = start_until_asleep(write);
  expect_in_child([&] {
    EXPECT_LE(internal::runtime().threads.live_threads(), 1U);
    new (&mutex) SharedMutex();
    hold_in_slot(mutex);
    const Thread first = start_until_asleep(write);
    const Thread second = start_until_asleep(write);
    mutex.unlock_shared();
  });
  reading.release();
}

TEST_F(ForkTest, AParkingBucketThatWasHeldIsFree) {
  SharedMutex mutex;
  Pause holding;
  const Thread holder([&] {
    const internal::ParkingLot::Queue queue(
        internal::runtime().parking, reinterpret_cast<uintptr_t>(&mutex));
    holding.hold();
  });
  holding.wait_until_held();
  expect_in_child([&] {
    mutex.lock();
    const Thread waiter =
        start_until_asleep([&] { const std::shared_lock lock(mutex); });
    mutex.unlock();
  });
  holding.release();
}

TEST_F(ForkTest, TheForkingThreadKeepsItsLocks) {
  SharedMutex read;
  SharedMutex written;
  hold_in_slot(read);
  written.lock();
  const Thread waiter =
      start_until_asleep([&] { const std::unique_lock lock(written); });
  expect_in_child([&] {
    Thread([&] { EXPECT_FALSE(read.try_lock()); }).join();
    read.unlock_shared();
    written.unlock();
    EXPECT_TRUE(read.try_lock());
    EXPECT_TRUE(written.try_lock());
  });
  written.unlock();
  read.unlock_shared();
}

// Cancellation ----------------------------------------------------------------

// A thread with a pending cancellation sleeps in `wait` until `end_wait`.
void expect_cancellation_only_after(const std::function<void()>& wait,
                                    const std::function<void()>& end_wait) {
  bool returned = false;
  bool outlived_cancellation = false;
  Thread waiter = start_until_asleep([&] {
    pthread_cancel(pthread_self());
    wait();
    returned = true;
    pthread_testcancel();
    outlived_cancellation = true;
  });
  end_wait();
  waiter.join();
  EXPECT_TRUE(returned);
  EXPECT_FALSE(outlived_cancellation);
}

TEST(CancellationTest, WaitingForTheLockIsNoCancellationPoint) {
  SharedMutex mutex;
  const auto write = [&] { const std::unique_lock lock(mutex); };
  const auto read = [&] { const std::shared_lock lock(mutex); };
  mutex.lock();
  expect_cancellation_only_after(write, [&] { mutex.unlock(); });
  mutex.lock();
  expect_cancellation_only_after(read, [&] { mutex.unlock(); });
  mutex.lock_shared();
  expect_cancellation_only_after(write, [&] { mutex.unlock_shared(); });
  hold_in_slot(mutex);
  expect_cancellation_only_after(write, [&] { mutex.unlock_shared(); });
}

}  // namespace
}  // namespace shardcache::test
