// Policy::kAdaptive beside exact LRU on real traces.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <iostream>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "tests/support/is_whole.h"
#include "tests/support/seed.h"
#include "tests/support/traces.h"

namespace shardcache {
namespace {

using TraceCache = Cache<uint64_t, uint64_t>;

constexpr double kLeastMeanPercent = 55.0;
constexpr double kMostPointsBelowLru = 1.0;

size_t hits_of(const test::TraceRow& row, Policy policy, size_t shards) {
  TraceCache cache(TraceCache::Options{row.capacity, shards, policy},
                   DefaultHash<uint64_t>(test::seed()));
  const size_t hits = test::replay(test::trace_keys(row.trace), cache);
  EXPECT_TRUE(test::is_whole(cache));
  return hits;
}

// Checks the row with the shard counts that small and large machines choose,
// whichever this one is. Returns the lowest hit ratio, in percent.
double check_against_lru(const test::TraceRow& row) {
  const double lru = row.percent(row.lru_hits);
  size_t previous = 0;
  double lowest = 100;
  for (const size_t cores : {size_t{2}, size_t{64}}) {
    const size_t shards = internal::default_shard_count(row.capacity, cores);
    if (shards == previous) continue;
    previous = shards;
    SCOPED_TRACE(testing::Message() << row.trace << " at " << row.capacity
                                    << " in " << shards << " shards");
    const double percent = row.percent(hits_of(row, Policy::kAdaptive, shards));
    std::cout << std::fixed << std::setprecision(2) << row.trace << " at "
              << row.capacity << " in " << shards << " shards: " << percent
              << "%, LRU " << lru << "%\n";
    EXPECT_GE(percent, lru - kMostPointsBelowLru);
    lowest = std::min(lowest, percent);
  }
  return lowest;
}

TEST(AdaptiveOnTraces, ReachesItsMeanAndIsNeverFarBelowLru) {
  if (!test::have_traces()) GTEST_SKIP() << "SHARDCACHE_TRACES is not set";
  const std::vector<test::TraceRow> rows = test::trace_rows();
  double sum = 0;
  for (const test::TraceRow& row : rows) sum += check_against_lru(row);
  const double mean = sum / static_cast<double>(rows.size());
  std::cout << "mean: " << mean << "%\n";
  EXPECT_GE(mean, kLeastMeanPercent);
}

// The listed capacities are too small for the number of cores to matter.
TEST(AdaptiveOnTraces, KeepsUpWithLruWhereMoreCoresMeanMoreShards) {
  if (!test::have_traces()) GTEST_SKIP() << "SHARDCACHE_TRACES is not set";
  constexpr size_t kCapacity = 30'000;
  ASSERT_LT(internal::default_shard_count(kCapacity, 2),
            internal::default_shard_count(kCapacity, 64));
  for (const char* trace : {"oltp", "cloudphysics"}) {
    test::TraceRow row{trace, kCapacity, test::trace_keys(trace).size()};
    row.lru_hits = hits_of(row, Policy::kLru, 1);
    check_against_lru(row);
  }
}

}  // namespace
}  // namespace shardcache
