// The parts that figures rest on: the optimal bound, the key generator, and the
// way from samples to a verdict.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_replace.h"
#include "bench/common/mutex_cache.h"
#include "bench/common/table.h"
#include "bench/common/zipf.h"
#include "bench/replay/curve.h"
#include "bench/replay/optimal.h"
#include "bench/suite/comparison.h"
#include "bench/suite/contender.h"
#include "bench/suite/footprint_table.h"
#include "bench/suite/section.h"
#include "bench/suite/stream.h"
#include "bench/suite/targets.h"
#include "bench/suite/workload.h"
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

TEST(Stream, ExactLruAgreesWithAListAndAMap) {
  const std::vector<uint64_t> ranks = zipf_ranks(300, 0.7, 5000);
  for (const size_t capacity : {1, 2, 50, 200}) {
    Driver<MutexCache<uint64_t, uint64_t>> cache(Workload(), capacity);
    size_t at = 0;
    for (size_t misses = 0; misses < capacity; ++at) {
      misses += 1 - cache.run({Calls::kCacheAside}, {&ranks.at(at), 1}).hits;
    }
    const Counts full =
        cache.run({Calls::kCacheAside}, {&ranks.at(at), ranks.size() - at});
    EXPECT_DOUBLE_EQ(
        lru_hit_ratio(ranks, 300, capacity),
        static_cast<double>(full.hits) / static_cast<double>(full.gets));
  }
}

TEST(Stream, OverflowsTheCacheUnderASteepSkew) {
  const Workload workload = {"", {Calls::kCacheAside}, 8000, 2.0, 1000};
  const auto stream = stream_of(workload);
  const std::set<uint64_t> distinct(stream->ids.begin(), stream->ids.end());
  EXPECT_GE(distinct.size(), 2 * workload.capacity);
}

TEST(Driver, PutsCanBeRarerThanOneInABatch) {
  Driver<MutexCache<uint64_t, uint64_t>> cache(Workload(), 1);
  const std::vector<uint64_t> ids(200);
  EXPECT_EQ(cache.run({Calls::kMixed, 1000, 600}, ids).gets, 200U);
  EXPECT_EQ(cache.run({Calls::kMixed, 1000, 800}, ids).gets, 199U);
}

void add_cell(Section& section, const std::string& name,
              const std::vector<Sample>& samples) {
  section.cells.push_back(
      {section.name + "/" + name, "", "", nullptr, nullptr, true, samples});
}

// Ignores the padding of the table's cells.
testing::AssertionResult has_line(const std::string& tables,
                                  const std::string& line) {
  if (absl::StrReplaceAll(tables, {{" ", ""}}).find("\n" + line + "\n") !=
      std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "no " << line << " in\n" << tables;
}

TEST(Comparison, JudgesMediansAndOmitsWhatWasNotMeasured) {
  Section section = {"headline", "", {"the peer"}, {}, {}, {1, 2, 64}};
  add_cell(section, "aside/1/lru", {{9, 0.52, 0.52}});
  add_cell(section, "aside/1/adaptive", {{10, 0.6, 0.52}});
  add_cell(section, "aside/1/hyperclock", {{10, 0.52, 0.52}});
  add_cell(section, "aside/2/lru",
           {{1, 0.5, 0.52}, {900, 0.5, 0.52}, {20, 0.5, 0.52}});
  add_cell(section, "aside/2/adaptive", {{15, 0.6, 0.52}, {17, 0.6, 0.52}});
  add_cell(section, "aside/2/hyperclock", {{10, 0.52, 0.52}});
  add_cell(section, "aside/64/lru", {});
  const std::string tables = comparison_tables(section);
  EXPECT_TRUE(
      has_line(tables, "|aside|**0.90**|2.00|1.8|missed|1.00|1.60|1.53|met|"));
  EXPECT_TRUE(has_line(tables, "|aside|9.0|20.0|10.0|16.0|10.0|10.0|"));
  EXPECT_TRUE(has_line(
      tables, "|aside|52.0%|52.0%|**50.0%**|60.0%|60.0%|52.0%|52.0%|"));
}

TEST(Footprint, IsJudgedByResidentBytesUntilEntriesAreFreed) {
  Section section = {"memory", "", {}, {}, {}};
  add_cell(section, "number/churned/lru", {{50, 40}});
  add_cell(section, "number/churned/adaptive", {{50, 60}});
  add_cell(section, "number/shrunk/lru", {{500, 90}});
  const std::string table = footprint_table(section);
  EXPECT_TRUE(
      has_line(table, "|numberchurned|50.0|40.0|48|missed|50.0|60.0|56|met|"));
  EXPECT_TRUE(has_line(table, "|numbershrunk|500.0|90.0|96|met|||||"));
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
