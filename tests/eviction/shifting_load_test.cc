// The order of eviction while capacity, workload, weights and lifetimes change.
// The reference is a cache with one kLru shard, which is exact.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <random>
#include <string>
#include <tuple>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/scale.h"
#include "tests/support/seed.h"
#include "tests/support/zipf.h"

namespace shardcache::test {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;
using TestCache = Cache<uint64_t, uint64_t>;

constexpr uint64_t kKeySpace = uint64_t{1} << 32;

// The parameters are the policy, and the processors whose shard count is used.
class ShiftingLoad : public testing::TestWithParam<std::tuple<Policy, size_t>> {
 protected:
  static Policy policy() { return std::get<0>(GetParam()); }

  // A value is its own weight.
  TestCache make(size_t capacity, size_t shards, Policy chosen) {
    TestCache::Options options{capacity, shards, chosen};
    options.weigher = [](uint64_t, uint64_t value) { return value; };
    options.clock = clock.reader();
    return TestCache(options, DefaultHash<uint64_t>(seed()));
  }
  TestCache make(size_t capacity) {
    return make(
        capacity,
        internal::default_shard_count(capacity, std::get<1>(GetParam())),
        policy());
  }
  TestCache make_exact(size_t capacity) {
    return make(capacity, 1, Policy::kLru);
  }

  static void fill(TestCache& cache, uint64_t first, size_t count) {
    for (uint64_t key = first; key < first + count; ++key) cache.put(key, 1);
  }
  static void read(TestCache& cache, uint64_t key, uint64_t weight = 1,
                   Duration ttl = Duration::forever()) {
    if (!cache.get(key)) cache.put(key, weight, ttl);
  }
  static double percent_held(const TestCache& cache, uint64_t first,
                             size_t count) {
    double held = 0;
    for (uint64_t key = first; key < first + count; ++key) {
      held += cache.contains(key) ? 100 : 0;
    }
    return held / static_cast<double>(count);
  }
  static double percent_hit(const TestCache& cache, const Stats& since = {}) {
    return 100 * (cache.stats() - since).hit_ratio();
  }

  FakeClock clock;
  std::mt19937_64 random{seed()};
};

INSTANTIATE_TEST_SUITE_P(
    With, ShiftingLoad,
    testing::Combine(testing::Values(Policy::kLru, Policy::kAdaptive),
                     testing::Values(size_t{2}, size_t{256})),
    [](const auto& test) {
      return (std::get<0>(test.param) == Policy::kLru ? "Lru" : "Adaptive") +
             std::to_string(std::get<1>(test.param));
    });

TEST_P(ShiftingLoad, AShrinkAfterOnlyHitsKeepsTheHottestKeys) {
  constexpr size_t kKeys = scaled(100'000);
  TestCache cache = make(kKeys);
  fill(cache, 0, kKeys);
  for (size_t i = 0; i < 30 * kKeys; ++i) {
    cache.get(zipf_rank(random, kKeys, 0.99));
  }
  cache.set_capacity(kKeys / 10);
  EXPECT_GT(percent_held(cache, 0, kKeys / 100), 90);
  EXPECT_TRUE(is_whole(cache));
}

// The second set is read for longer than a mark can count.
TEST_P(ShiftingLoad, ATrimKeepsTheKeysThatAreHotNow) {
  constexpr size_t kSet = 1500;
  TestCache cache = make(8 * kSet);
  fill(cache, 0, 8 * kSet);
  for (size_t i = 0; i < 100'000; ++i) cache.get(random() % (7 * kSet));
  const size_t reads = scaled(2'000'000 + random() % 8'000'000);
  for (size_t i = 0; i < reads; ++i) cache.get(7 * kSet + random() % kSet);
  cache.trim_to(kSet + kSet / 4);
  EXPECT_GT(percent_held(cache, 7 * kSet, kSet), 95);
}

TEST_P(ShiftingLoad, ACacheThatWasHugeLearnsAsFastAsAFreshOne) {
  for (const bool by_clearing : {false, true}) {
    TestCache cache = make(scaled(1'000'000));
    TestCache fresh = make_exact(1000);
    fill(cache, kKeySpace, scaled(1'000'000));
    if (by_clearing) cache.clear();
    cache.set_capacity(1000);
    for (int i = 0; i < 20'000; ++i) {
      const uint64_t key = zipf_rank(random, 20'000, 0.9);
      read(cache, key);
      read(fresh, key);
    }
    EXPECT_GT(percent_hit(cache), percent_hit(fresh) - 1) << by_clearing;
  }
}

TEST_P(ShiftingLoad, EntriesThatSoonLeaveDoNotHurtTheOthers) {
  for (const bool by_expiry : {false, true}) {
    TestCache cache = make(5000);
    TestCache exact = make_exact(5000);
    uint64_t next = kKeySpace;
    for (size_t i = 0; i < scaled(300'000); ++i, next += 5) {
      const uint64_t key = zipf_rank(random, 50'000, 0.99);
      clock.advance(milliseconds(1));
      for (TestCache* each : {&cache, &exact}) {
        read(*each, key);
        for (uint64_t brief = next; brief < next + 5; ++brief) {
          each->put(brief, 1, by_expiry ? milliseconds(20) : seconds(999));
          if (!by_expiry) each->erase(brief - 100);
        }
      }
    }
    EXPECT_GT(percent_hit(cache), percent_hit(exact) - 1) << by_expiry;
  }
}

TEST_P(ShiftingLoad, ExpiredEntriesOfOtherShardsGoFirst) {
  constexpr uint64_t kMiB = 1 << 20;
  TestCache cache = make(64 * kMiB);
  for (uint64_t key = 0; key < 38; ++key) cache.put(key, kMiB);
  for (uint64_t key = 38; key < 2000; ++key) {
    clock.advance(seconds(1));
    cache.put(key, kMiB, seconds(12));
  }
  EXPECT_EQ(percent_held(cache, 0, 38), 100);
  EXPECT_EQ(cache.stats().evictions, 0U);
}

// This is the margin that the manual gives.
TEST_P(ShiftingLoad, ALoopThatFitsWithRoomToSpareAlwaysHits) {
  constexpr size_t kCapacity = 2000;
  constexpr size_t kLoop = kCapacity * 80 / 100;
  TestCache cache = make(kCapacity);
  TestCache exact = make_exact(kCapacity);
  for (uint64_t i = 0; i < 50 * kLoop; ++i) {
    for (TestCache* each : {&cache, &exact}) {
      read(*each, i % kLoop);
      if (i % 20 == 0) read(*each, kKeySpace + i);
    }
  }
  EXPECT_GT(percent_hit(cache), percent_hit(exact) - 1);
}

// What the caches are asked for a while.
struct Phase {
  enum Pattern { kZipf, kUniform, kZipfAndScan, kMovingWindow, kPatterns };

  uint64_t key(std::mt19937_64& random, uint64_t step) const {
    if (pattern == kUniform) return first + random() % keys;
    if (pattern == kMovingWindow) return first + step / 8 + random() % keys;
    if (pattern == kZipfAndScan && step % 4 == 0) return first + keys + step;
    return first + zipf_rank(random, keys, skew);
  }

  Pattern pattern = kZipf;
  uint64_t first = 0;
  size_t keys = 1;
  double skew = 0.99;
  uint64_t most_weight = 1;
  Duration ttl = Duration::forever();
};

TEST_P(ShiftingLoad, EveryPhaseOfARandomRunKeepsUpWithExactLru) {
  TestCache cache = make(40'000);
  TestCache exact = make_exact(40'000);
  const auto both = [&](auto call) {
    call(cache);
    call(exact);
  };
  Phase phase;
  for (size_t number = 0; number < scaled(40); ++number) {
    phase.pattern = static_cast<Phase::Pattern>(random() % Phase::kPatterns);
    if (random() % 2 == 0) {
      phase.first += kKeySpace;
      phase.most_weight = random() % 2 == 0 ? 1 : 1 + random() % 40;
    }
    const size_t entries = size_t{500} << random() % 5;
    const size_t capacity = entries * (phase.most_weight + 1) / 2;
    phase.keys = entries / 2 << 2 * (random() % 3);
    phase.skew = random() % 2 == 0 ? 0.7 : 1.2;
    phase.ttl = random() % 3 == 0 ? Duration(milliseconds(entries * 4))
                                  : Duration::forever();
    const uint64_t upset = random() % 4;
    both([&](TestCache& each) {
      each.set_capacity(capacity);
      if (upset == 0) each.clear();
      if (upset == 1) each.trim_to(capacity / 4);
    });

    const Stats cache_before = cache.stats();
    const Stats exact_before = exact.stats();
    for (uint64_t step = 0; step < 30 * entries; ++step) {
      const uint64_t key = phase.key(random, step);
      clock.advance(milliseconds(1));
      both([&](TestCache& each) {
        read(each, key, 1 + key % phase.most_weight, phase.ttl);
      });
    }
    // kAdaptive takes a while to learn that only recency counts.
    const double allowed = policy() == Policy::kLru ? 1 : 4;
    EXPECT_GT(percent_hit(cache, cache_before),
              percent_hit(exact, exact_before) - allowed)
        << "phase " << number << ": pattern " << phase.pattern << ", "
        << phase.keys << " keys for " << entries << " entries";
  }
  EXPECT_TRUE(is_whole(cache));
}

}  // namespace
}  // namespace shardcache::test
