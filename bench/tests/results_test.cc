// The parts that figures rest on: the optimal bound, the key generator, and the
// way from samples to a verdict.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "bench/common/table.h"
#include "bench/common/zipf.h"
#include "bench/replay/curve.h"
#include "bench/replay/optimal.h"
#include "bench/suite/section.h"
#include "bench/suite/targets.h"
#include "bench/trace/reader.h"
#include "gtest/gtest.h"

namespace shardcache::bench {
namespace {

size_t belady_by_search(const std::vector<uint32_t>& requests,
                        size_t capacity) {
  std::vector<uint32_t> cached;
  size_t hits = 0;
  for (auto at = requests.begin(); at != requests.end(); ++at) {
    const auto sooner = [&](uint32_t a, uint32_t b) {
      return std::find(at + 1, requests.end(), a) <
             std::find(at + 1, requests.end(), b);
    };
    if (std::count(cached.begin(), cached.end(), *at) > 0) {
      ++hits;
    } else {
      cached.push_back(*at);
    }
    if (cached.size() > capacity) {
      cached.erase(std::max_element(cached.begin(), cached.end(), sooner));
    }
  }
  return hits;
}

TEST(OptimalBound, AgreesWithASearchOfTheFuture) {
  // Lengths on both sides of where the bound's bit set gains a level.
  for (const size_t length : {1, 63, 64, 65, 4095, 4096, 4200}) {
    const std::vector<uint64_t> ranks = zipf_ranks(30, 0.7, length);
    const Trace trace = {{ranks.begin(), ranks.end()}, 30, {}};
    for (const size_t capacity : {0, 1, 2, 9, 30}) {
      EXPECT_EQ(OptimalBound(trace).hits(capacity),
                belady_by_search(trace.requests, capacity))
          << length << " requests, capacity " << capacity;
    }
  }
}

TEST(Zipf, DrawsEachRankByItsWeight) {
  constexpr size_t kKeys = 20;
  constexpr size_t kDraws = 50'000;
  for (const double skew : {0.0, 0.7, 0.99, 1.2}) {
    std::vector<double> counts(kKeys);
    for (const uint64_t rank : zipf_ranks(kKeys, skew, kDraws))
      ++counts.at(rank);
    double total = 0;
    for (size_t k = 1; k <= kKeys; ++k) total += std::pow(k, -skew);
    for (size_t k = 1; k <= kKeys; ++k) {
      const double expected = kDraws * std::pow(k, -skew) / total;
      EXPECT_NEAR(counts[k - 1], expected, 4 * std::sqrt(expected))
          << "skew " << skew << ", rank " << k;
    }
  }
}

TEST(Curve, DefaultCapacitiesEndWithEveryKey) {
  using Sizes = std::vector<size_t>;
  EXPECT_EQ(default_capacities(1), Sizes({1}));
  EXPECT_EQ(default_capacities(10), Sizes({1, 2, 5, 10}));
  EXPECT_EQ(default_capacities(30'000), Sizes({50, 100, 200, 500, 1000, 2000,
                                               5000, 10'000, 20'000, 30'000}));
}

TEST(Targets, JudgesMediansAndOmitsWhatWasNotMeasured) {
  Section section;
  const auto add = [&](const char* name, const std::vector<Sample>& samples) {
    section.cells.push_back({name, "", "", nullptr, nullptr, true, samples});
  };
  add("headline/aside/2/lru", {{1, 0.5}, {900, 0.5}, {20, 0.5}});
  add("headline/aside/2/adaptive", {{18, 0.6}, {20, 0.6}});
  add("headline/aside/2/hyperclock", {{10, 0}});
  add("headline/aside/2/mutex", {{1, 0.52}});
  add("headline/aside/1/lru", {{5, 0}});
  add("headline/aside/1/mutex", {});
  add("memory/full/lru", {{70, 0}});
  add("memory/full/adaptive", {{70, 0}});
  Table table = targets_table({section});
  table.erase(table.begin());
  for (auto& row : table) row.erase(row.begin());
  EXPECT_EQ(table, Table({{"2.00x", "2x", "met", "1.90x", "2x", "missed"},
                          {"-2.00", "-1", "missed", "+8.00", "-1", "met"},
                          {"70", "64", "missed", "70", "80", "met"}}));
}

TEST(Targets, ALeadIsTheWorstColumnAgainstTheFastestPeer) {
  Section section = {"uniform", "", {}, {"read 1", "read 2", "aside 1"}, {}};
  const auto add = [&](const char* name, double speed) {
    section.cells.push_back(
        {name, "", "", nullptr, nullptr, true, {{speed, 1}}});
  };
  add("uniform/read/1/lru", 30);
  add("uniform/read/1/mutex", 10);
  add("uniform/read/1/map", 200);
  add("uniform/read/2/lru", 20);
  add("uniform/read/2/mutex", 2);
  add("uniform/read/2/hyperclock", 25);
  add("uniform/aside/1/adaptive", 1);
  add("one-shard/read/2/drop-in", 6);
  add("one-shard/read/2/mutex", 2);
  Table table = targets_table({section});
  table.erase(table.begin());
  for (auto& row : table) row.erase(row.begin());
  EXPECT_EQ(table, Table({{"0.80x", "1x", "missed", "", "", ""},
                          {"3.00x", "2x", "met", "", "", ""}}));
}

}  // namespace

}  // namespace shardcache::bench
