// Every call at once, on threads that the system schedules.

#include <chrono>
#include <cstdint>
#include <iostream>
#include <string>
#include <tuple>

#include "gtest/gtest.h"
#include "stress/harness/random.h"
#include "stress/harness/scenario.h"
#include "stress/harness/thread_group.h"
#include "stress/harness/workload.h"
#include "tests/support/seed.h"
#include "tests/support/threads.h"

namespace shardcache::stress {
namespace {

class StressTest : public testing::TestWithParam<std::tuple<Build, Policy>> {
 protected:
  // `calls` are shared among the threads.
  Scenario draw(uint32_t keys, int threads, int calls) {
    Scenario scenario = Scenario::draw(random_.below(1'000'000'000), keys);
    std::tie(scenario.build, scenario.policy) = GetParam();
    scenario.threads = threads;
    scenario.calls = calls / threads;
    return scenario;
  }

  void run(const Scenario& scenario) {
    Workload workload(scenario, group_);
    const std::string fault = workload.run_round();
    EXPECT_TRUE(fault.empty()) << fault;
    counts_ += workload.counts();
  }

  void TearDown() override {
    std::cout << counts_ << '\n';
    EXPECT_GT(counts_[Counts::kOverlapped], 0U);
  }

  static void turn_everything_on(Scenario& scenario, Expiry expiry) {
    scenario.expiry = expiry;
    scenario.refresh = Refresh::kOnPool;
    scenario.listens = scenario.sweeps = scenario.sizing_advice = true;
    scenario.erase_on_not_found = true;
    scenario.clears = scenario.resizes = true;
    scenario.reads_mostly = false;
  }

  Random random_{test::seed() * 100 +
                 static_cast<int>(std::get<Build>(GetParam())) * 2 +
                 static_cast<int>(std::get<Policy>(GetParam()))};
  FreeThreadGroup group_;
  Counts counts_;
};

TEST_P(StressTest, TinyCacheWithEverythingOn) {
  for (const int threads : {2, 64}) {
    Scenario scenario = draw(12, threads, 6000);
    turn_everything_on(
        scenario, threads == 2 ? Expiry::kAfterWrite : Expiry::kAfterAccess);
    run(scenario);
  }
  EXPECT_GT(counts_[Counts::kEvictions], 0U);
  EXPECT_GT(counts_[Counts::kExpirations], 0U);
}

// The shards have quotas until the capacity is nearly used up, and each shard
// has thousands of entries.
TEST_P(StressTest, LargeCache) {
  Scenario scenario = draw(15'000, 4, 12'000);
  turn_everything_on(scenario, Expiry::kAfterWrite);
  scenario.shards = 2;
  scenario.grows = false;
  scenario.capacity = size_t{14'000} * scenario.max_weight;
  run(scenario);
  EXPECT_GT(counts_[Counts::kEvictions], 0U);
}

// The cache starts just short of going from 1 shard to 2, or from 2 to 4.
TEST_P(StressTest, ShardsAreAdded) {
  const auto [build, policy] = GetParam();
  const bool from_one =
      (static_cast<int>(build) + static_cast<int>(policy)) % 2 == 0;
  Scenario scenario = draw(4 * (from_one ? 950 : 1900), 4, 3000);
  scenario.capacity = size_t{scenario.keys} * scenario.max_weight;
  scenario.shards = 0;
  scenario.grows = true;
  scenario.clears = scenario.resizes = scenario.reads_mostly = false;
  run(scenario);
  EXPECT_EQ(counts_[Counts::kShardGrowths], 1U);
}

// Shrinks leave most of a slab empty, so entries move under other threads.
TEST_P(StressTest, SlabsAreCompacted) {
  Scenario scenario = draw(120, 3, 120);
  scenario.max_weight = 1;
  scenario.capacity = scenario.keys;
  scenario.shards = 1;
  scenario.resizes = true;
  scenario.grows = scenario.listens = scenario.reads_mostly = false;
  scenario.clears = false;
  scenario.whole_cache_one_in = 1;
  scenario.yields_one_in = 2;
  for (int round = 0; round < 20; ++round, ++scenario.seed) run(scenario);
  if (scenario.has_boxed_values()) {
    EXPECT_GT(counts_[Counts::kCompactions], 0U);
  }
}

TEST_P(StressTest, RefreshesEraseWhatIsNotFound) {
  Scenario scenario = draw(32, 3, 3000);
  scenario.capacity = size_t{scenario.keys} * scenario.max_weight;
  scenario.expiry = Expiry::kNone;
  scenario.refresh = Refresh::kByCaller;
  scenario.erase_on_not_found = scenario.listens = true;
  scenario.clears = scenario.resizes = scenario.reads_mostly = false;
  run(scenario);
  EXPECT_GT(counts_[Counts::kNotFoundErasures], 0U);
}

// Handles and loads keep much of a tiny cache pinned.
TEST_P(StressTest, PinnedEntriesAreKept) {
  Scenario scenario = draw(6, 4, 3000);
  scenario.capacity = size_t{2} * scenario.max_weight;
  scenario.keep_pinned = scenario.listens = true;
  scenario.resizes = scenario.reads_mostly = false;
  scenario.yields_one_in = 4;
  run(scenario);
  EXPECT_GT(counts_[Counts::kEvictions], 0U);
}

TEST_P(StressTest, RandomOptions) {
  for (const int threads : {2, 3, 16, 32}) {
    run(draw(random_.among({2, 16, 200}), threads, 4000));
  }
}

// With no listener and no expiry, plain values are overwritten in place. No
// value may vanish, though the keys fill the capacity to the last unit.
TEST_P(StressTest, LinearizableWhileEverythingFits) {
  for (const bool reads_mostly : {false, true}) {
    Scenario scenario = draw(4, 4, 6000);
    scenario.capacity = size_t{scenario.keys} * scenario.max_weight;
    scenario.expiry = Expiry::kNone;
    scenario.refresh = Refresh::kNone;
    scenario.listens = scenario.clears = scenario.resizes = false;
    scenario.reads_mostly = reads_mostly;
    run(scenario);
    if (!scenario.has_boxed_values()) {
      EXPECT_GT(counts_[Counts::kOverwritesInPlace], 0U);
    }
  }
}

TEST_P(StressTest, LinearizableWithEvictionAndExpiry) {
  for (const Expiry expiry :
       {Expiry::kPerPut, Expiry::kAfterWrite, Expiry::kAfterAccess}) {
    Scenario scenario =
        draw(6, random_.among({3, Workload::kMaxThreadsToSearch}), 4000);
    scenario.capacity = size_t{3} * scenario.max_weight;
    scenario.expiry = expiry;
    scenario.refresh = Refresh::kNone;
    scenario.listens = true;
    scenario.reads_mostly = false;
    run(scenario);
  }
  EXPECT_GT(counts_[Counts::kEvictions], 0U);
  EXPECT_GT(counts_[Counts::kExpirations], 0U);
}

std::string name_of(const testing::TestParamInfo<StressTest::ParamType>& info) {
  constexpr const char* kNames[] = {"Plain", "TextBoxed", "StdBoxed",
                                    "BoostText"};
  const auto [build, policy] = info.param;
  return std::string(kNames[static_cast<int>(build)]) +
         (policy == Policy::kLru ? "Lru" : "Adaptive");
}

INSTANTIATE_TEST_SUITE_P(All, StressTest,
                         testing::Combine(testing::ValuesIn(kBuilds),
                                          testing::Values(Policy::kLru,
                                                          Policy::kAdaptive)),
                         name_of);

TEST(FreeThreadGroupDeathTest, ReportsAThreadThatMakesNoProgress) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  FreeThreadGroup group(std::chrono::milliseconds(50));
  EXPECT_DEATH(group.run(1, [](int) { test::Gate().wait(); }),
               "thread 0 has made no progress");
}

}  // namespace
}  // namespace shardcache::stress
