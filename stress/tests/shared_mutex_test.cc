// SharedMutex on free threads, beside the two other locks that a Cache takes.

#include "shardcache/shared_mutex.h"

#include <unistd.h>

#include <array>
#include <atomic>
#include <boost/thread/barrier.hpp>
#include <boost/thread/shared_mutex.hpp>
#include <boost/thread/thread.hpp>
#include <cstdint>
#include <fstream>
#include <functional>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "gtest/gtest.h"
#include "stress/harness/locks.h"
#include "stress/harness/random.h"
#include "stress/harness/thread_group.h"
#include "tests/support/seed.h"
#include "tests/support/threads.h"

namespace shardcache::stress {
namespace {

// The standard does not let a thread try a lock that it holds.
template <template <class> class Lock, class Mutex>
bool another_thread_gets(Mutex& mutex) {
  bool got = false;
  boost::thread([&] {
    got = Lock<Mutex>(mutex, std::try_to_lock).owns_lock();
  }).join();
  return got;
}

struct BiasedMutex : SharedMutex {
  BiasedMutex() { read_until_biased(*this); }
};

template <class Mutex>
class AnyLockTest : public testing::Test {
 protected:
  FreeThreadGroup group_;
  Guarded<Mutex> guarded_{group_};
  Mutex& mutex_ = guarded_.mutex;
};

using Locks = testing::Types<SharedMutex, BiasedMutex, std::shared_mutex,
                             boost::shared_mutex>;
TYPED_TEST_SUITE(AnyLockTest, Locks, );

TYPED_TEST(AnyLockTest, WriterExcludesAll) {
  {
    const std::unique_lock lock(this->mutex_);
    EXPECT_FALSE(another_thread_gets<std::unique_lock>(this->mutex_));
    EXPECT_FALSE(another_thread_gets<std::shared_lock>(this->mutex_));
  }
  EXPECT_TRUE(another_thread_gets<std::unique_lock>(this->mutex_));
  EXPECT_TRUE(another_thread_gets<std::shared_lock>(this->mutex_));
}

TYPED_TEST(AnyLockTest, ReaderExcludesOnlyWriters) {
  {
    const std::shared_lock lock(this->mutex_);
    EXPECT_FALSE(another_thread_gets<std::unique_lock>(this->mutex_));
    EXPECT_TRUE(another_thread_gets<std::shared_lock>(this->mutex_));
  }
  EXPECT_TRUE(another_thread_gets<std::unique_lock>(this->mutex_));
}

TYPED_TEST(AnyLockTest, ReadersHoldItSideBySide) {
  constexpr int kReaders = 16;
  boost::barrier all_inside(kReaders);
  this->group_.run(kReaders, [&](int) {
    const std::shared_lock lock(this->mutex_);
    all_inside.wait();
    EXPECT_FALSE(another_thread_gets<std::unique_lock>(this->mutex_));
  });
}

TYPED_TEST(AnyLockTest, ExcludesUnderContention) {
  for (const uint32_t writes_one_in : {400, 20, 2}) {
    for (const int threads : {2, 8, 64}) {
      this->group_.run(threads, [&](int thread) {
        Random random(test::seed() * 100 + thread);
        for (int use = 0; use < 16'000 / threads; ++use) {
          this->guarded_.use(random, writes_one_in, /*yields_one_in=*/256);
        }
      });
    }
  }
  EXPECT_GT(this->guarded_.version(), 0U);
}

// The parameter is whether the lock starts biased.
class SharedMutexTest : public testing::TestWithParam<bool> {
 protected:
  SharedMutexTest() {
    if (GetParam()) read_until_biased(mutex_);
  }

  void hold(bool writes) { writes ? mutex_.lock() : mutex_.lock_shared(); }
  void release(bool writes) {
    writes ? mutex_.unlock() : mutex_.unlock_shared();
  }

  // Returns once the thread sleeps in the kernel, waiting for the lock.
  boost::thread start_waiter(
      bool writes, const std::function<void()>& inside = [] {}) {
    std::atomic<pid_t> id{0};
    boost::thread waiter([this, writes, inside, &id] {
      id = gettid();
      hold(writes);
      inside();
      guarded_.touch(writes, /*yields=*/false);
      release(writes);
    });
    group_.run(1, [&](int) {
      while (id == 0 || !sleeps(id)) group_.yield();
    });
    return waiter;
  }

  static bool sleeps(pid_t thread) {
    std::string status;
    std::ifstream file("/proc/self/task/" + std::to_string(thread) + "/stat");
    std::getline(file, status);
    return status.find(") S ") != std::string::npos;
  }

  // Others hold the lock without a break until thread 0 has had its turns.
  void expect_turns(bool writes, bool others_write) {
    constexpr int kOthers = 4;
    std::atomic<int> started{0};
    std::atomic<int> turns{0};
    group_.run(1 + kOthers, [&](int thread) {
      if (thread != 0) ++started;
      while (started != kOthers) group_.yield();
      const bool exclusive = thread == 0 ? writes : others_write;
      while (turns < 10) {
        hold(exclusive);
        guarded_.touch(exclusive, /*yields=*/true);
        release(exclusive);
        if (thread == 0) ++turns;
      }
    });
  }

  FreeThreadGroup group_;
  Guarded<SharedMutex> guarded_{group_};
  SharedMutex& mutex_ = guarded_.mutex;
};

TEST_P(SharedMutexTest, WaitersSleepBehindAWriterAndAllWake) {
  mutex_.lock();
  std::array waiters = {start_waiter(false), start_waiter(true),
                        start_waiter(false), start_waiter(true)};
  EXPECT_EQ(guarded_.version(), 0U);
  mutex_.unlock();
  group_.run(waiters.size(), [&](int i) { waiters[i].join(); });
  EXPECT_EQ(guarded_.version(), 2U);
}

// Each is woken by the one before, which must not wait for its own unlock.
TEST_P(SharedMutexTest, ReadersThatSleptHoldItSideBySide) {
  constexpr int kReaders = 8;
  boost::barrier all_inside(kReaders);
  mutex_.lock();
  std::vector<boost::thread> readers(kReaders);
  for (boost::thread& reader : readers) {
    reader = start_waiter(false, [&] { all_inside.wait(); });
  }
  mutex_.unlock();
  group_.run(kReaders, [&](int i) { readers[i].join(); });
}

// A thread that was woken out of turn would race the others for the lock.
TEST_P(SharedMutexTest, SleepingWritersAreWokenOneAtATimeInOrder) {
  constexpr int kWriters = 32;
  mutex_.lock();
  std::vector<boost::thread> writers(kWriters);
  for (uint64_t i = 0; i < kWriters; ++i) {
    writers[i] =
        start_waiter(true, [this, i] { EXPECT_EQ(guarded_.version(), i); });
  }
  mutex_.unlock();
  group_.run(kWriters, [&](int i) { writers[i].join(); });
}

TEST_P(SharedMutexTest, WriterSleepsBehindAReaderAndHoldsNewOnesBack) {
  mutex_.lock_shared();
  EXPECT_EQ(is_held_in_slot(mutex_), GetParam());
  boost::thread writer = start_waiter(true);
  group_.run(1, [&](int) {
    while (another_thread_gets<std::shared_lock>(mutex_)) group_.yield();
  });
  EXPECT_EQ(guarded_.version(), 0U);
  mutex_.unlock_shared();
  group_.run(1, [&](int) { writer.join(); });
  EXPECT_EQ(guarded_.version(), 1U);
}

// The group reports a thread that starves.
TEST_P(SharedMutexTest, ReadersDoNotStarveAWriter) {
  expect_turns(/*writes=*/true, /*others_write=*/false);
}
TEST_P(SharedMutexTest, WritersDoNotStarveAReader) {
  expect_turns(/*writes=*/false, /*others_write=*/true);
}
TEST_P(SharedMutexTest, WritersDoNotStarveAWriter) {
  expect_turns(/*writes=*/true, /*others_write=*/true);
}

TEST_P(SharedMutexTest, NestedReadsOfSeveralLocksEndInAnyOrder) {
  for (size_t first = 0; first < 3; ++first) {
    std::array<SharedMutex, 3> mutexes;
    read_until_biased(mutexes[1]);
    if (GetParam()) read_until_biased(mutexes[0]);
    for (SharedMutex& mutex : mutexes) mutex.lock_shared();
    for (size_t released = 0; released < 3; ++released) {
      mutexes[(first + released) % 3].unlock_shared();
      for (size_t i = 0; i < 3; ++i) {
        EXPECT_EQ(
            another_thread_gets<std::unique_lock>(mutexes[(first + i) % 3]),
            i <= released);
      }
    }
  }
}

TEST_P(SharedMutexTest, MayBeDestroyedStraightAfterUnlock) {
  for (int round = 0; round < 60; ++round) {
    destroy_after_last_unlock(group_, 2 + round % 3, GetParam());
  }
}

INSTANTIATE_TEST_SUITE_P(Starting, SharedMutexTest, testing::Bool(),
                         [](const testing::TestParamInfo<bool>& biased) {
                           return biased.param ? "Biased" : "Counted";
                         });

TEST(BiasTest, ComesAndGoesWhileOthersReadAndWrite) {
  FreeThreadGroup group;
  Guarded<SharedMutex> guarded(group);
  EXPECT_FALSE(LockPeer::is_biased(guarded.mutex));
  std::atomic<bool> over{false};
  group.run(3, [&](int thread) {
    Random random(test::seed() * 100 + thread);
    if (thread != 0) {
      // Now and then only, or their reads would outweigh the writes.
      for (; !over.load(std::memory_order_relaxed); group.yield()) {
        guarded.use(random, /*writes_one_in=*/8, /*yields_one_in=*/4);
      }
      return;
    }
    for (int round = 0; round < 100; ++round) {
      read_until_biased(guarded.mutex);
      write_until_unbiased(guarded.mutex);
    }
    over.store(true, std::memory_order_relaxed);
  });
}

// Returns how many of 100,000 calls were reads in the slot.
int slot_reads_among_writes(uint32_t writes_one_in) {
  SharedMutex mutex;
  Random random(1);
  int in_slot = 0;
  for (int call = 0; call < 100'000; ++call) {
    if (random.one_in(writes_one_in)) {
      const std::unique_lock lock(mutex);
    } else if (reads_in_slot(mutex)) {
      ++in_slot;
    }
  }
  return in_slot;
}

TEST(BiasTest, NeverStartsUnderCommonWrites) {
  EXPECT_EQ(slot_reads_among_writes(4), 0);
  EXPECT_EQ(slot_reads_among_writes(8), 0);
}

// Runs `check` while `count` other threads, each with a slot, sit idle.
void beside_idle_threads(int count, absl::FunctionRef<void()> check) {
  boost::barrier step(count + 1);
  test::run_threads(count + 1, [&](int thread) {
    internal::enroll_this_thread();
    step.wait();
    if (thread == 0) check();
    step.wait();
  });
}

TEST(BiasTest, HoldsUnderAFewWritesBesideManyThreads) {
  beside_idle_threads(64,
                      [] { EXPECT_GT(slot_reads_among_writes(400), 90'000); });
}

TEST(BiasTest, AWriterScansOnlyTheGroupsThatHaveRead) {
  beside_idle_threads(64, [] {
    BiasedMutex mutex;
    EXPECT_EQ(
        LockPeer::open_groups(mutex),
        1U << internal::this_thread.number % internal::ThreadRegistry::kGroups);
    write_until_unbiased(mutex);
    EXPECT_EQ(LockPeer::open_groups(mutex), 0U);
  });
}

TEST(BiasTest, AFailedTryLockDoesNotHideAReaderFromTheNextWriter) {
  BiasedMutex mutex;
  LockPeer::weaken_bias(mutex);
  const std::shared_lock lock(mutex);
  ASSERT_TRUE(is_held_in_slot(mutex));
  EXPECT_FALSE(another_thread_gets<std::unique_lock>(mutex));
  EXPECT_FALSE(another_thread_gets<std::unique_lock>(mutex));
}

TEST(BiasTest, ShortLivedThreadsPassTheirSlotsOn) {
  FreeThreadGroup group;
  Guarded<BiasedMutex> guarded(group);
  const auto read = [&] {
    start_using_slot(guarded.mutex);
    const std::shared_lock lock(guarded.mutex);
    guarded.touch(/*writes=*/false, /*yields=*/false);
    EXPECT_TRUE(is_held_in_slot(guarded.mutex));
  };
  group.run(8, [&](int) {
    for (uint32_t i = 0; i < internal::ThreadRegistry::kCapacity / 8 + 8; ++i) {
      boost::thread(read).join();
    }
  });
  EXPECT_TRUE(another_thread_gets<std::unique_lock>(guarded.mutex));
}

TEST(BiasTest, MoreThreadsThanSlots) {
  constexpr int kThreads = internal::ThreadRegistry::kCapacity + 8;
  FreeThreadGroup group;
  Guarded<BiasedMutex> guarded(group);
  boost::barrier all_inside(kThreads);
  std::atomic<int> in_slots{0};
  test::run_threads(kThreads, [&](int) {
    start_using_slot(guarded.mutex);
    {
      const std::shared_lock lock(guarded.mutex);
      if (is_held_in_slot(guarded.mutex)) ++in_slots;
      all_inside.wait();
      // The first to leave are by now writers, and wait for all of these.
      guarded.touch(/*writes=*/false, /*yields=*/false);
    }
    const std::unique_lock lock(guarded.mutex);
    guarded.touch(/*writes=*/true, /*yields=*/false);
  });
  EXPECT_GT(in_slots, kThreads / 2);
  EXPECT_LT(in_slots, kThreads);
  EXPECT_EQ(guarded.version(), uint64_t{kThreads});
}

}  // namespace
}  // namespace shardcache::stress
