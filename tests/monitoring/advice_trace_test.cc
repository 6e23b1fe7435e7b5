// Sizing advice beside exact replay of real traces.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/seed.h"
#include "tests/support/traces.h"

namespace shardcache {
namespace {

using TraceCache = Cache<uint64_t, uint64_t>;

double exact_hit_ratio(const std::vector<uint64_t>& keys, size_t capacity) {
  TraceCache cache(TraceCache::Options{capacity, /*shards=*/1});
  test::replay(keys, cache);
  return cache.stats().hit_ratio();
}

TEST(SizingAdvice, IsWithinTwoPointsOfExactReplay) {
  if (!test::have_traces()) GTEST_SKIP() << "SHARDCACHE_TRACES is not set";
  int rows = 0;
  for (const test::TraceRow& row : test::trace_rows()) {
    if (row.trace != "oltp" && row.trace != "orm-busy") continue;
    ++rows;
    const std::vector<uint64_t>& keys = test::trace_keys(row.trace);
    TraceCache::Options options{row.capacity};
    options.sizing_advice = true;
    TraceCache cache(options, DefaultHash<uint64_t>(test::seed()));
    test::replay(keys, cache);
    const absl::StatusOr<SizingAdvice> advice = cache.sizing_advice();
    ASSERT_TRUE(advice.ok()) << advice.status();

    double error = 0;
    for (const SizingAdvice::Point& point : advice->points) {
      error +=
          std::abs(point.hit_ratio - exact_hit_ratio(keys, point.capacity));
    }
    error *= 100 / static_cast<double>(advice->points.size());
    std::cout << row.trace << " at " << row.capacity << ": mean error " << error
              << " points\n";
    EXPECT_LE(error, 2) << row.trace << " at " << row.capacity;
  }
  EXPECT_GT(rows, 0);
}

}  // namespace
}  // namespace shardcache
