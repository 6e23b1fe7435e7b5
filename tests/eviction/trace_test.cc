// Hit ratios on real traces. Run it with `-c opt`.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/is_whole.h"
#include "tests/support/seed.h"
#include "tests/support/traces.h"

namespace shardcache::test {
namespace {

constexpr size_t kDefaultShards = 0;

size_t hits_on(const TraceRow& row, Policy policy, size_t shards) {
  Cache<uint64_t, uint64_t> cache({row.capacity, shards, policy},
                                  DefaultHash<uint64_t>(seed()));
  const std::vector<uint64_t>& keys = trace_keys(row.trace);
  EXPECT_EQ(keys.size(), row.requests);
  const size_t hits = replay(keys, cache);
  EXPECT_EQ(cache.stats().hits, hits);
  EXPECT_TRUE(is_whole(cache));
  return hits;
}

// Returns the mean hit ratio, in percent.
double expect_within_a_point_of_lru(Policy policy, size_t shards) {
  const std::vector<TraceRow> rows = trace_rows();
  double sum = 0;
  for (const TraceRow& row : rows) {
    const double percent = row.percent(hits_on(row, policy, shards));
    EXPECT_GE(percent, row.percent(row.lru_hits) - 1)
        << row.trace << " at " << row.capacity;
    sum += percent;
  }
  return sum / static_cast<double>(rows.size());
}

class Traces : public testing::Test {
 protected:
  void SetUp() override {
    if (!have_traces()) GTEST_SKIP() << "SHARDCACHE_TRACES is not set";
  }
};

TEST_F(Traces, OneShardIsExactLru) {
  for (const TraceRow& row : trace_rows()) {
    EXPECT_EQ(hits_on(row, Policy::kLru, 1), row.lru_hits)
        << row.trace << " at " << row.capacity;
  }
}

TEST_F(Traces, DefaultShardsAreWithinAPointOfExactLru) {
  expect_within_a_point_of_lru(Policy::kLru, kDefaultShards);
}

TEST_F(Traces, AdaptiveBeatsLruWithOneShard) {
  EXPECT_GE(expect_within_a_point_of_lru(Policy::kAdaptive, 1), 55.0);
}

TEST_F(Traces, AdaptiveBeatsLruWithDefaultShards) {
  EXPECT_GE(expect_within_a_point_of_lru(Policy::kAdaptive, kDefaultShards),
            55.0);
}

}  // namespace
}  // namespace shardcache::test
