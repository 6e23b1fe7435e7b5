// The real code under chosen interleavings; see scheduler.h. In the
// environment:
//   SHARDCACHE_SCHEDULE=N  runs only that schedule, to repeat a failure
//   SHARDCACHE_EFFORT=N    runs N times as many

#include <array>
#include <atomic>
#include <boost/thread/thread.hpp>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <shared_mutex>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "gtest/gtest.h"
#include "shardcache/internal/eviction/budget.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/shared_mutex.h"
#include "stress/harness/locks.h"
#include "stress/harness/random.h"
#include "stress/harness/workload.h"
#include "stress/scheduler/scheduler.h"
#include "tests/support/seed.h"

namespace shardcache::stress {
namespace {

using internal::Atomic;
using Play = absl::FunctionRef<void(Scheduler&, Random&)>;

uint64_t setting(const char* name, uint64_t otherwise) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::strtoull(text, nullptr, 10);
}

// The library keeps notes for each thread, which would carry from one run into
// the next.
void on_new_thread(absl::FunctionRef<void()> work) {
  // The first thread of all takes extra steps to enroll.
  internal::enroll_this_thread();
  boost::thread([&] { work(); }).join();
}

std::unique_ptr<Scheduler> play_once(uint64_t seed, Play play) {
  auto scheduler = std::make_unique<Scheduler>(seed);
  on_new_thread([&] {
    SCOPED_TRACE(testing::Message() << "SHARDCACHE_SCHEDULE=" << seed);
    Random random(seed);
    play(*scheduler, random);
  });
  return scheduler;
}

// Stops at the first failure. Returns whether it ran them all.
bool explore(uint64_t schedules, Play play) {
  if (const uint64_t only = setting("SHARDCACHE_SCHEDULE", 0)) {
    play_once(only, play);
    return false;
  }
  schedules *= setting("SHARDCACHE_EFFORT", 1);
  uint64_t switches = 0;
  uint64_t sleeps = 0;
  for (uint64_t i = 1; i <= schedules; ++i) {
    const auto scheduler = play_once(test::seed() * 100'000'000 + i, play);
    if (testing::Test::HasFailure()) return false;
    switches += scheduler->switches();
    sleeps += scheduler->sleeps();
  }
  std::cout << schedules << " schedules, " << switches << " switches, "
            << sleeps << " sleeps\n";
  return true;
}

// The scheduler itself --------------------------------------------------------

// Fixed seeds, as these are to fail.
void try_many(Play play) {
  for (uint64_t seed = 1; seed <= 400; ++seed) play_once(seed, play);
}

class SchedulerDeathTest : public testing::Test {
 protected:
  SchedulerDeathTest() { GTEST_FLAG_SET(death_test_style, "threadsafe"); }
};

TEST_F(SchedulerDeathTest, ReportsALostWakeUpWithItsSeed) {
  const auto notify_without_the_mutex = [](Scheduler& scheduler, Random&) {
    internal::PlainMutex mutex;
    internal::Condition changed;
    Atomic<bool> ready;
    scheduler.run(2, [&](int thread) {
      if (thread == 0) {
        ready = true;
        return changed.notify_all();
      }
      std::unique_lock lock(mutex);
      changed.wait(lock, [&] { return ready.load(); });
    });
  };
  EXPECT_DEATH(try_many(notify_without_the_mutex),
               "deadlock or lost wake-up.*SHARDCACHE_SCHEDULE=[0-9]+");
}

TEST_F(SchedulerDeathTest, ReportsALivelock) {
  Atomic<bool> never;
  EXPECT_DEATH(Scheduler(1).run(1,
                                [&](int) {
                                  while (!never) internal::yield();
                                }),
               "livelock");
}

void publish(std::memory_order store_order, std::memory_order load_order) {
  try_many([&](Scheduler& scheduler, Random&) {
    int data = 0;
    Atomic<bool> ready;
    scheduler.run(2, [&](int thread) {
      if (thread == 0) {
        scheduler.note_access(&data, /*writes=*/true);
        ready.store(true, store_order);
      } else if (ready.load(load_order)) {
        scheduler.note_access(&data, /*writes=*/false);
      }
    });
  });
}

TEST_F(SchedulerDeathTest, ReportsARaceThroughAWeakOrder) {
  publish(internal::kRelease, internal::kAcquire);
  EXPECT_DEATH(publish(internal::kRelaxed, internal::kAcquire), "data race");
  EXPECT_DEATH(publish(internal::kRelease, internal::kRelaxed), "data race");
}

// Each of two threads raises its flag and looks at the other's.
bool both_can_miss(std::memory_order store_order,
                   std::memory_order load_order) {
  bool both_missed = false;
  try_many([&](Scheduler& scheduler, Random&) {
    std::array<Atomic<bool>, 2> flags;
    int seen = 0;
    scheduler.run(2, [&](int thread) {
      flags[thread].store(true, store_order);
      if (flags[1 - thread].load(load_order)) ++seen;
    });
    if (seen == 0) both_missed = true;
  });
  return both_missed;
}

TEST(SchedulerTest, OnlySequentialConsistencyKeepsAStoreBeforeALoad) {
  EXPECT_FALSE(both_can_miss(internal::kSeqCst, internal::kSeqCst));
  EXPECT_TRUE(both_can_miss(internal::kRelease, internal::kSeqCst));
  EXPECT_TRUE(both_can_miss(internal::kSeqCst, internal::kAcquire));
}

// SharedMutex -----------------------------------------------------------------

enum class Start { kCounted, kAboutToBias, kBiased, kAboutToUnbias };

void bring_to(Start start, SharedMutex& mutex) {
  if (start == Start::kAboutToBias) {
    SharedMutex twin;
    // The lock stays one read behind its twin.
    for (reads_in_slot(twin); !LockPeer::is_biased(twin); reads_in_slot(twin)) {
      reads_in_slot(mutex);
    }
  } else if (start != Start::kCounted) {
    read_until_biased(mutex);
  }
  if (start == Start::kAboutToUnbias) LockPeer::wear_out_bias(mutex);
}

// Returns whether the lock is biased afterwards.
bool contend(Start start, Scheduler& scheduler, Random& random) {
  Guarded<SharedMutex> guarded(scheduler);
  bring_to(start, guarded.mutex);
  const uint32_t writes_one_in = random.among({2, 3});
  // Threads end at different times, so their slots pass to those that start
  // late.
  SharedMutex other;
  read_until_biased(other);
  scheduler.run(random.among({2, 3, 3, 5}), [&](int) {
    // Most threads try their slots first, whether or not this lock is biased.
    if (!random.one_in(4)) turn_to_slot(other);
    if (random.one_in(2)) reads_in_slot(guarded.mutex);
    for (uint32_t uses = 1 + random.below(4); uses > 0; --uses) {
      guarded.use(random, writes_one_in, /*yields_one_in=*/2);
    }
  });
  const bool biased = LockPeer::is_biased(guarded.mutex);
  EXPECT_TRUE(biased || LockPeer::open_groups(guarded.mutex) == 0);
  EXPECT_TRUE(std::unique_lock(guarded.mutex, std::try_to_lock).owns_lock());
  return biased;
}

// Some runs must end with the bias as given, to show that they got there.
void explore_lock(Start start, bool ends_biased) {
  int reached = 0;
  if (explore(500, [&](Scheduler& scheduler, Random& random) {
        if (contend(start, scheduler, random) == ends_biased) ++reached;
      })) {
    EXPECT_GT(reached, 50);
  }
}

TEST(LockScheduleTest, Counted) { explore_lock(Start::kCounted, false); }
TEST(LockScheduleTest, Biasing) { explore_lock(Start::kAboutToBias, true); }
TEST(LockScheduleTest, Biased) { explore_lock(Start::kBiased, true); }
TEST(LockScheduleTest, Unbiasing) {
  explore_lock(Start::kAboutToUnbias, false);
}

TEST(LockScheduleTest, Nested) {
  explore(200, [](Scheduler& scheduler, Random& random) {
    Guarded<SharedMutex> outer(scheduler);
    Guarded<SharedMutex> inner(scheduler);
    if (random.one_in(2)) read_until_biased(outer.mutex);
    read_until_biased(inner.mutex);
    scheduler.run(3, [&](int) {
      turn_to_slot(random.one_in(2) ? outer.mutex : inner.mutex);
      {
        const std::shared_lock lock(outer.mutex);
        inner.use(random, /*writes_one_in=*/3, /*yields_one_in=*/2);
        outer.touch(/*writes=*/false, /*yields=*/true);
      }
      (random.one_in(2) ? outer : inner).use(random, 1, 2);
    });
  });
}

TEST(LockScheduleTest, DestroyedStraightAfterUnlock) {
  explore(200, [](Scheduler& scheduler, Random& random) {
    const bool biased = random.one_in(2);
    destroy_after_last_unlock(scheduler, random.among({2, 3, 4}), biased);
  });
}

// Writers hold the lock for long, so the queue fills, and its threads lose and
// are handed the lock.
TEST(LockScheduleTest, LongQueue) {
  explore(200, [](Scheduler& scheduler, Random& random) {
    Guarded<SharedMutex> guarded(scheduler);
    scheduler.run(6, [&](int) {
      for (int use = 0; use < 4; ++use) {
        if (random.one_in(2)) {
          const std::shared_lock lock(guarded.mutex);
          guarded.touch(/*writes=*/false, /*yields=*/true);
          continue;
        }
        const std::unique_lock lock(guarded.mutex);
        for (int i = 0; i < 8; ++i) {
          guarded.touch(/*writes=*/true, /*yields=*/true);
        }
      }
    });
  });
}

// A writer lets go only once the other thread sleeps, and comes straight back.
TEST(LockScheduleTest, SleeperIsOvertakenOnlyAFewTimes) {
  explore(100, [](Scheduler& scheduler, Random& random) {
    Guarded<SharedMutex> guarded(scheduler);
    const bool writes = random.one_in(2);
    bool served = false;
    int turns = 0;
    scheduler.run(2, [&](int thread) {
      if (thread == 0) {
        writes ? guarded.mutex.lock() : guarded.mutex.lock_shared();
        served = true;
        return writes ? guarded.mutex.unlock() : guarded.mutex.unlock_shared();
      }
      while (!served) {
        ++turns;
        const std::unique_lock lock(guarded.mutex);
        const uint64_t sleeps = scheduler.sleeps();
        for (int i = 0; i < 200 && scheduler.sleeps() == sleeps; ++i) {
          scheduler.yield();
        }
      }
    });
    EXPECT_LE(turns, 10);
  });
}

// The cache -------------------------------------------------------------------

Counts play_workload(Scheduler& scheduler, Random& random) {
  const uint32_t keys = random.among({1, 2, 3, 6});
  Scenario scenario = Scenario::draw(random.below(1'000'000'000), keys);
  scenario.build = random.among({Build::kPlain, Build::kBoxed});
  scenario.policy = random.among({Policy::kLru, Policy::kAdaptive});
  scenario.threads = random.among({2, 3, 3, 4});
  scenario.calls = 12;
  scenario.yields_one_in = 2;
  scenario.sweeps = false;
  if (scenario.refresh == Refresh::kOnPool) scenario.refresh = Refresh::kNone;
  Workload workload(scenario, scheduler);
  const std::string fault = workload.run_round();
  EXPECT_TRUE(fault.empty()) << fault;
  return workload.counts();
}

TEST(CacheScheduleTest, Workload) {
  Counts counts;
  if (explore(600, [&](Scheduler& scheduler, Random& random) {
        counts += play_workload(scheduler, random);
      })) {
    std::cout << counts << '\n';
    for (const uint64_t count : counts.counts) EXPECT_GT(count, 0U);
  }
}

TEST(CacheScheduleTest, SameSeedGivesSameRun) {
  std::set<uint64_t> traces;
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    std::vector<Counts> tallies;
    const auto play = [&](Scheduler& scheduler, Random& random) {
      contend(Start::kAboutToUnbias, scheduler, random);
      tallies.push_back(play_workload(scheduler, random));
    };
    const uint64_t trace = play_once(seed, play)->trace();
    EXPECT_EQ(play_once(seed, play)->trace(), trace) << "seed " << seed;
    EXPECT_EQ(tallies[0].counts, tallies[1].counts) << "seed " << seed;
    traces.insert(trace);
  }
  EXPECT_EQ(traces.size(), 30U);
}

// Races with a resize that are too narrow for the workload to find soon.
class ResizeScheduleTest : public testing::Test {
 protected:
  static std::unique_ptr<Subject> make_cache(size_t capacity, Random& random) {
    Scenario scenario;
    scenario.seed = random.bits();
    scenario.capacity = capacity;
    scenario.most_weight = capacity;
    scenario.shards = 2;
    return make_subject(scenario, {});
  }

  static void put(Subject& cache, Key key, uint32_t weight) {
    cache.put({kFirstId, key, weight}, std::nullopt);
  }
};

TEST_F(ResizeScheduleTest, PutEvictsNothingWhileAShrinkLeavesRoom) {
  explore(600, [](Scheduler& scheduler, Random& random) {
    const auto cache = make_cache(3, random);
    put(*cache, 0, 1);
    put(*cache, 1, 1);
    scheduler.run(2, [&](int thread) {
      if (thread == 0) return put(*cache, 2, 1);
      cache->erase(0);
      cache->set_capacity(2);
    });
    EXPECT_EQ(cache->size(), 2U);
    EXPECT_EQ(cache->settle(), "");
  });
}

TEST_F(ResizeScheduleTest, RacingResizesLeaveOneOfTheirCapacities) {
  explore(200, [](Scheduler& scheduler, Random& random) {
    const auto cache = make_cache(4, random);
    for (Key key = 0; key < 4; ++key) put(*cache, key, 1);
    scheduler.run(2, [&](int thread) {
      cache->set_capacity(1 + thread);
      const size_t capacity = cache->capacity();
      EXPECT_LE(capacity, 2U);
      EXPECT_LE(cache->weight(), capacity);
    });
    EXPECT_EQ(cache->settle(), "");
  });
}

TEST_F(ResizeScheduleTest, RacingTrimsEvictOnceForOneExcess) {
  explore(200, [](Scheduler& scheduler, Random& random) {
    const auto cache = make_cache(4, random);
    for (Key key = 0; key < 4; ++key) put(*cache, key, 1);
    scheduler.run(2, [&](int) { cache->trim_to(3); });
    EXPECT_EQ(cache->size(), 3U);
    EXPECT_EQ(cache->settle(), "");
  });
}

// The second thread brings the total back to what the first one read.
TEST_F(ResizeScheduleTest, OneOverdraftIsPaidOnceAcrossAGrowth) {
  explore(600, [](Scheduler& scheduler, Random& /*random*/) {
    internal::Budget budget(10, 2);
    ASSERT_TRUE(budget.charge(0, 11));
    std::array<bool, 2> paid{};
    scheduler.run(2, [&](int thread) {
      paid.at(static_cast<size_t>(thread)) = budget.refund_if_over(SIZE_MAX, 1);
      if (thread == 0) return;
      budget.set_limit(20);
      budget.charge(1, 1);
    });
    // Neither pays if the growth came in time.
    EXPECT_FALSE(paid[0] && paid[1]);
    EXPECT_EQ(budget.total(), paid[0] || paid[1] ? 11U : 12U);
  });
}

TEST_F(ResizeScheduleTest, PutThatAShrinkMadeTooHeavyEvictsOnlyItself) {
  explore(600, [](Scheduler& scheduler, Random& random) {
    const auto cache = make_cache(10, random);
    scheduler.run(2, [&](int thread) {
      if (thread == 0) return put(*cache, 0, 8);
      cache->set_capacity(5);
      put(*cache, 1, 1);
    });
    EXPECT_EQ(cache->keys(), std::vector<Key>{1});
    EXPECT_EQ(cache->settle(), "");
  });
}

}  // namespace
}  // namespace shardcache::stress
