// The real code under chosen interleavings; see scheduler.h. In the
// environment:
//   SHARDCACHE_SCHEDULE=N  runs only that schedule, to repeat a failure
//   SHARDCACHE_EFFORT=N    runs N times as many

#include <algorithm>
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
#include "shardcache/internal/eviction/min_tree.h"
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
using Trial = absl::FunctionRef<void(Scheduler&, Random&)>;

uint64_t setting(const char* name, uint64_t otherwise) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::strtoull(text, nullptr, 10);
}

// The library has thread-local state, which would carry from one run into the
// next.
void on_new_thread(absl::FunctionRef<void()> work) {
  // The first thread of all takes extra steps to enroll.
  internal::enroll_this_thread();
  boost::thread([&] { work(); }).join();
}

std::unique_ptr<Scheduler> run_schedule(uint64_t seed, Trial trial) {
  auto scheduler = std::make_unique<Scheduler>(seed);
  on_new_thread([&] {
    SCOPED_TRACE(testing::Message() << "SHARDCACHE_SCHEDULE=" << seed);
    Random random(seed);
    trial(*scheduler, random);
  });
  return scheduler;
}

// Stops at the first failure. Returns whether it ran them all.
bool explore(uint64_t schedules, Trial trial) {
  if (const uint64_t only = setting("SHARDCACHE_SCHEDULE", 0)) {
    run_schedule(only, trial);
    return false;
  }
  schedules *= setting("SHARDCACHE_EFFORT", 1);
  uint64_t switches = 0;
  uint64_t sleeps = 0;
  for (uint64_t i = 1; i <= schedules; ++i) {
    const auto scheduler = run_schedule(test::seed() * 100'000'000 + i, trial);
    if (testing::Test::HasFailure()) return false;
    switches += scheduler->switches();
    sleeps += scheduler->sleeps();
  }
  std::cout << schedules << " schedules, " << switches << " switches, "
            << sleeps << " sleeps\n";
  return true;
}

// The scheduler itself --------------------------------------------------------

// These tests expect a failure, so they use seeds that are known to find it.
void run_fixed_seeds(Trial trial) {
  for (uint64_t seed = 1; seed <= 400; ++seed) run_schedule(seed, trial);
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
  EXPECT_DEATH(run_fixed_seeds(notify_without_the_mutex),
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
  run_fixed_seeds([&](Scheduler& scheduler, Random&) {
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
  run_fixed_seeds([&](Scheduler& scheduler, Random&) {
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

void prepare_lock(Start start, SharedMutex& mutex) {
  if (start == Start::kAboutToBias) {
    SharedMutex twin;
    // The lock stays one read behind its twin.
    for (reads_in_slot(twin); !LockPeer::is_biased(twin); reads_in_slot(twin)) {
      reads_in_slot(mutex);
    }
  } else if (start != Start::kCounted) {
    read_until_biased(mutex);
  }
  if (start == Start::kAboutToUnbias) LockPeer::weaken_bias(mutex);
}

// Returns whether the lock is biased afterwards.
bool contend(Start start, Scheduler& scheduler, Random& random) {
  Guarded<SharedMutex> guarded(scheduler);
  prepare_lock(start, guarded.mutex);
  const uint32_t writes_one_in = random.among({2, 3});
  // Threads end at different times, so their slots pass to those that start
  // late.
  SharedMutex other;
  read_until_biased(other);
  scheduler.run(random.among({2, 3, 3, 5}), [&](int) {
    // Most threads try their slots first, whether or not this lock is biased.
    if (!random.one_in(4)) start_using_slot(other);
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

// Many runs must end in the given state, which shows that they reach the
// change.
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
      start_using_slot(random.one_in(2) ? outer.mutex : inner.mutex);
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

// Writers hold the lock for long, so the queue fills. Woken threads then lose
// the race for the lock, and in the end it is handed to them.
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

Scenario draw_scenario(uint32_t keys, Random& random) {
  Scenario scenario = Scenario::draw(random.below(1'000'000'000), keys);
  scenario.build = random.among({Build::kPlain, Build::kTextBoxed});
  scenario.policy = random.among({Policy::kLru, Policy::kAdaptive});
  scenario.threads = random.among({2, 3, 3, 4});
  scenario.calls = 12;
  scenario.yields_one_in = 2;
  scenario.sweeps = false;
  if (scenario.refresh == Refresh::kOnPool) scenario.refresh = Refresh::kNone;
  return scenario;
}

Counts run_workload(const Scenario& scenario, Scheduler& scheduler) {
  Workload workload(scenario, scheduler);
  const std::string fault = workload.run_round();
  EXPECT_TRUE(fault.empty()) << fault;
  return workload.counts();
}

Counts run_workload(Scheduler& scheduler, Random& random) {
  return run_workload(draw_scenario(random.among({1, 2, 3, 6}), random),
                      scheduler);
}

TEST(CacheScheduleTest, Workload) {
  Counts counts;
  if (explore(600, [&](Scheduler& scheduler, Random& random) {
        counts += run_workload(scheduler, random);
      })) {
    std::cout << counts << '\n';
    for (size_t kind = 0; kind < Counts::kKinds; ++kind) {
      if (kind == Counts::kCompactions) continue;  // That takes more keys.
      EXPECT_GT(counts.by_kind[kind], 0U) << Counts::kNames[kind];
    }
  }
}

// In this build, two entries in a shard are enough to make a cache grow.
TEST(CacheScheduleTest, ShardGrowth) {
  Counts counts;
  if (explore(100, [&](Scheduler& scheduler, Random& random) {
        Scenario scenario = draw_scenario(random.among({4, 6}), random);
        scenario.shards = 0;
        scenario.grows = true;
        counts += run_workload(scenario, scheduler);
      })) {
    EXPECT_GT(counts[Counts::kShardGrowths], 40U);
  }
}

// A trim moves the last entries of a slab while others read, pin and write
// them.
TEST(CacheScheduleTest, Compaction) {
  int moved = 0;
  const bool ran_all = explore(100, [&](Scheduler& scheduler, Random& random) {
    constexpr Key kKeys = 48;
    Scenario scenario = draw_scenario(kKeys, random);
    scenario.capacity = kKeys;
    scenario.max_weight = 1;
    scenario.shards = 1;
    scenario.policy = Policy::kLru;
    scenario.listens = scenario.grows = false;
    scenario.refresh = Refresh::kNone;
    scenario.expiry = Expiry::kNone;
    const auto cache = make_subject(scenario, {});
    for (Key key = 0; key < kKeys; ++key) cache->put({kFirstId + key, key}, {});
    constexpr Key kLast = kKeys - 1;
    const void* address = nullptr;
    cache->look_up(Subject::Lookup::kVisit, kLast,
                   [&](const Value& value) { address = &value; });
    scheduler.run(3, [&](int thread) {
      if (thread == 0) return cache->trim_to(6);
      // Each thread has two keys of its own, which the trim does not evict.
      for (Id round = 0; round < 6; ++round) {
        const Key key = kLast - thread - 2 * (round % 2);
        Id seen = kAbsent;
        cache->look_up(Subject::Lookup::kPin, key, [&](const Value& value) {
          for (uint32_t i = random.below(100); i > 0; --i) scheduler.yield();
          seen = value.id;
        });
        EXPECT_EQ(seen, kFirstId + key + round / 2 * kKeys);
        cache->put({seen + kKeys, key}, {});
      }
    });
    EXPECT_EQ(cache->size(), 6U);
    EXPECT_EQ(cache->settle(), "");
    EXPECT_TRUE(cache->contains(kLast));
    if (!cache->has_at(kLast, kFirstId + kLast, address)) ++moved;
  });
  if (ran_all) {
    EXPECT_GT(moved, 25);
  }
}

TEST(CacheScheduleTest, SameSeedGivesSameRun) {
  std::set<uint64_t> traces;
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    std::vector<Counts> counts;
    const auto trial = [&](Scheduler& scheduler, Random& random) {
      contend(Start::kAboutToUnbias, scheduler, random);
      counts.push_back(run_workload(scheduler, random));
    };
    const uint64_t trace = run_schedule(seed, trial)->trace();
    EXPECT_EQ(run_schedule(seed, trial)->trace(), trace) << "seed " << seed;
    EXPECT_EQ(counts[0].by_kind, counts[1].by_kind) << "seed " << seed;
    traces.insert(trace);
  }
  EXPECT_EQ(traces.size(), 30U);
}

// Each writer stores a parent and reads its children again, so that the last to
// finish leaves the root right.
TEST(MinTreeScheduleTest, RacingWritersLeaveTheLeast) {
  explore(200, [](Scheduler& scheduler, Random& random) {
    internal::MinTree tree(16);
    scheduler.run(3, [&](int thread) {
      for (int i = 0; i < 2; ++i) tree.set(4 * thread, random.below(10));
    });
    const int64_t least = std::min({tree.get(0), tree.get(4), tree.get(8)});
    EXPECT_EQ(tree.least(), least);
    EXPECT_EQ(tree.get(tree.next_at_most(0, least) % 16), least);
  });
}

// Races with a resize that are too narrow for the workload to find soon.
class ResizeScheduleTest : public testing::Test {
 protected:
  static std::unique_ptr<Subject> make_cache(size_t capacity, Random& random) {
    Scenario scenario;
    scenario.seed = random.bits();
    scenario.capacity = capacity;
    scenario.max_weight = capacity;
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
TEST_F(ResizeScheduleTest, OneExcessIsEvictedOnceWhileTheLimitRises) {
  explore(600, [](Scheduler& scheduler, Random& /*random*/) {
    internal::Budget budget(10, 2);
    ASSERT_TRUE(budget.charge(0, 11));
    std::array<bool, 2> evicted{};
    scheduler.run(2, [&](int thread) {
      evicted.at(static_cast<size_t>(thread)) =
          budget.refund_if_over(SIZE_MAX, 1);
      if (thread == 0) return;
      budget.set_limit(20);
      budget.charge(1, 1);
    });
    // Neither evicts if the higher limit came in time.
    EXPECT_FALSE(evicted[0] && evicted[1]);
    EXPECT_EQ(budget.total(), evicted[0] || evicted[1] ? 11U : 12U);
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
