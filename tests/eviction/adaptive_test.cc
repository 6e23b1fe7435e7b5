// Policy::kAdaptive on generated workloads, and with the cache's other options.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <random>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/seed.h"
#include "tests/support/traces.h"

namespace shardcache {
namespace {

using std::chrono::seconds;
using test::is_whole;
using test::replay;

using Keys = std::vector<uint64_t>;
using TestCache = Cache<uint64_t, uint64_t>;

constexpr size_t kCapacity = 600;

// Reads the keys, and puts those that miss. Returns the hit ratio.
double read(TestCache& cache, const Keys& keys) {
  return static_cast<double>(replay(keys, cache)) /
         static_cast<double>(keys.size());
}

double share_held(const TestCache& cache, const Keys& keys) {
  const auto held = std::count_if(keys.begin(), keys.end(), [&](uint64_t key) {
    return cache.contains(key);
  });
  return static_cast<double>(held) / static_cast<double>(keys.size());
}

Keys repeated(const Keys& keys, int times) {
  Keys all;
  for (int i = 0; i < times; ++i) {
    all.insert(all.end(), keys.begin(), keys.end());
  }
  return all;
}

// The parameter is the number of shards.
class AdaptiveTest : public testing::TestWithParam<size_t> {
 protected:
  TestCache make_cache() const {
    return TestCache(options, DefaultHash<uint64_t>(test::seed()));
  }

  // Keys that no earlier call has returned.
  Keys fresh(size_t count) {
    Keys keys(count);
    std::iota(keys.begin(), keys.end(), next_key_);
    next_key_ += count;
    return keys;
  }

  // Fresh keys, each read again `delay` keys later. LRU serves every second
  // read while the delay is under half its capacity.
  Keys each_twice(size_t count, size_t delay) {
    const Keys keys = fresh(count);
    Keys reads;
    for (size_t i = 0; i < count + delay; ++i) {
      if (i < count) reads.push_back(keys[i]);
      if (i >= delay) reads.push_back(keys[i - delay]);
    }
    return reads;
  }

  // Reads `hot` among one-off keys, until it has proved itself in a full cache.
  void establish(TestCache& cache, const Keys& hot) {
    for (int round = 0; round < 6; ++round) {
      read(cache, hot);
      read(cache, fresh(kCapacity / 2));
    }
  }

  test::FakeClock clock;
  TestCache::Options options{kCapacity, GetParam(), Policy::kAdaptive};
  std::mt19937_64 random{test::seed()};

 private:
  uint64_t next_key_ = 0;
};

INSTANTIATE_TEST_SUITE_P(Shards, AdaptiveTest, testing::Values(1, 4),
                         testing::PrintToStringParamName());

// LRU gets no hits here. The most that can be had is a cacheful a lap.
TEST_P(AdaptiveTest, KeepsPartOfALoopThatDoesNotFit) {
  for (const size_t length :
       {kCapacity * 11 / 10, kCapacity * 2, kCapacity * 5}) {
    TestCache cache = make_cache();
    const Keys loop = fresh(length);
    read(cache, repeated(loop, 3));
    EXPECT_GT(replay(loop, cache), kCapacity * 85 / 100) << length << " keys";
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST_P(AdaptiveTest, AHotSetSurvivesScans) {
  TestCache cache = make_cache();
  const Keys hot = fresh(kCapacity / 2);
  establish(cache, hot);
  for (const size_t length : {kCapacity, 3 * kCapacity, 10 * kCapacity}) {
    read(cache, fresh(length));
    EXPECT_GT(read(cache, hot), 0.95) << "after " << length << " keys";
  }
}

TEST_P(AdaptiveTest, AScanThatReadsEachKeyInABurstIsStillAScan) {
  TestCache cache = make_cache();
  const Keys hot = fresh(kCapacity / 2);
  establish(cache, hot);
  read(cache, each_twice(5 * kCapacity, /*delay=*/0));
  EXPECT_GT(share_held(cache, hot), 0.95);
}

// A fixed, short probation queue would miss nearly all of the longer delays.
TEST_P(AdaptiveTest, LearnsToServeKeysThatAreReadExactlyTwice) {
  for (const size_t delay :
       {kCapacity / 50, kCapacity / 8, kCapacity * 2 / 5}) {
    TestCache cache = make_cache();
    read(cache, each_twice(4 * kCapacity, delay));
    EXPECT_GT(read(cache, each_twice(4 * kCapacity, delay)), 0.48) << delay;
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST_P(AdaptiveTest, ANewHotSetDisplacesTheOldOne) {
  TestCache cache = make_cache();
  for (int phase = 0; phase < 5; ++phase) {
    const Keys hot = fresh(kCapacity * 4 / 5);
    read(cache, repeated(hot, 3));
    EXPECT_GT(read(cache, hot), 0.95) << "phase " << phase;
  }
}

// Each phase wants the opposite of what the one before has taught.
TEST_P(AdaptiveTest, FollowsAWorkloadThatSwitches) {
  TestCache cache = make_cache();
  for (int round = 0; round < 2; ++round) {
    SCOPED_TRACE(round);
    const Keys loop = fresh(kCapacity * 3 / 2);
    read(cache, repeated(loop, 7));
    EXPECT_GT(replay(loop, cache), kCapacity * 3 / 4);

    read(cache, each_twice(3 * kCapacity, kCapacity / 4));
    EXPECT_GT(read(cache, each_twice(2 * kCapacity, kCapacity / 4)), 0.48);

    const Keys hot = fresh(kCapacity / 3);
    establish(cache, hot);
    read(cache, fresh(3 * kCapacity));
    EXPECT_GT(share_held(cache, hot), 0.9);
  }
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(AdaptiveTest, NothingIsEvictedWhileEverythingFits) {
  TestCache cache = make_cache();
  const Keys keys = fresh(kCapacity);
  read(cache, keys);
  EXPECT_EQ(replay(keys, cache), kCapacity);
  EXPECT_EQ(cache.stats().evictions, 0U);
}

TEST_P(AdaptiveTest, APutStoresEvenAmongEntriesThatAreAllHotter) {
  for (const size_t capacity : {size_t{1}, size_t{2}, size_t{7}, size_t{64}}) {
    options.capacity = capacity;
    TestCache cache = make_cache();
    const Keys hot = fresh(capacity);
    // The second time, these keys have been seen and turned down before.
    for (const uint64_t key : repeated(fresh(40), 2)) {
      read(cache, repeated(hot, 2));
      ASSERT_TRUE(cache.put(key, key + 1));
      ASSERT_EQ(cache.peek(key), key + 1) << "capacity " << capacity;
      ASSERT_EQ(cache.size(), capacity);
    }
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST_P(AdaptiveTest, AnOverwriteKeepsAKeysStanding) {
  // With a listener, an overwrite makes a new entry.
  size_t replaced = 0;
  options.on_removal = [&](uint64_t, uint64_t, RemovalCause cause) {
    if (cause == RemovalCause::kReplaced) ++replaced;
  };
  TestCache cache = make_cache();
  const Keys hot = fresh(kCapacity / 2);
  establish(cache, hot);
  for (const uint64_t key : hot) cache.put(key, 0);
  EXPECT_GT(replaced, 0U);
  read(cache, fresh(3 * kCapacity));
  EXPECT_GT(share_held(cache, hot), 0.95);
}

TEST_P(AdaptiveTest, AWeightedHotSetSurvivesAScanOfHeavierEntries) {
  const Keys hot = fresh(kCapacity / 2);
  options.capacity = 8 * kCapacity;
  options.weigher = [last = hot.back()](uint64_t key, uint64_t) {
    return static_cast<size_t>(1 + key % (key <= last ? 15 : 23));
  };
  TestCache cache = make_cache();
  for (int round = 0; round < 6; ++round) {
    read(cache, hot);
    read(cache, fresh(kCapacity / 4));
  }
  read(cache, fresh(3 * kCapacity));
  EXPECT_GT(share_held(cache, hot), 0.95);
  EXPECT_GT(cache.weight(), cache.capacity() - 23);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(AdaptiveTest, StoresAnyWeightUpToTheCapacity) {
  options.weigher = [](uint64_t, uint64_t value) {
    return static_cast<size_t>(value);
  };
  for (const size_t capacity : {kCapacity, SIZE_MAX}) {
    options.capacity = capacity;
    TestCache cache = make_cache();
    const Keys weights = {0, 1, capacity / 100, capacity / 30, capacity / 7};
    for (int i = 1; i <= 3000; ++i) {
      const uint64_t key = random() % 200;
      const uint64_t weight =
          i % 500 == 0 ? capacity : weights[random() % weights.size()];
      cache.get(random() % 200);
      ASSERT_TRUE(cache.put(key, weight));
      ASSERT_EQ(cache.peek(key), weight);
      ASSERT_LE(cache.weight(), capacity);
    }
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST_P(AdaptiveTest, ExpiredEntriesGoFirstHoweverHotTheyWere) {
  options.clock = clock.reader();
  TestCache cache = make_cache();
  const Keys hot = fresh(kCapacity * 3 / 4);
  for (const uint64_t key : hot) cache.put(key, key, seconds(1));
  EXPECT_EQ(read(cache, repeated(hot, 3)), 1);
  read(cache, fresh(kCapacity / 4));

  clock.advance(seconds(1));
  EXPECT_EQ(share_held(cache, hot), 0);
  read(cache, fresh(kCapacity / 4));
  EXPECT_EQ(cache.stats().evictions, 0U);
  EXPECT_GE(cache.stats().expirations, kCapacity / 4);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(AdaptiveTest, AHotSetSurvivesScansAfterItHasExpiredAndBeenReloaded) {
  options.clock = clock.reader();
  options.expire_after_write = seconds(1);
  TestCache cache = make_cache();
  const Keys hot = fresh(kCapacity / 2);
  establish(cache, hot);
  clock.advance(seconds(1));
  EXPECT_EQ(read(cache, hot), 0);
  establish(cache, hot);
  read(cache, fresh(3 * kCapacity));
  EXPECT_GT(share_held(cache, hot), 0.95);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(AdaptiveTest, ShrinkingKeepsTheHotSet) {
  TestCache cache = make_cache();
  const Keys hot = fresh(kCapacity / 4);
  establish(cache, hot);
  read(cache, hot);
  read(cache, fresh(kCapacity));
  cache.set_capacity(kCapacity / 2);
  EXPECT_EQ(cache.size(), kCapacity / 2);
  EXPECT_GT(share_held(cache, hot), 0.9);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(AdaptiveTest, UsesTheWholeCapacityAfterEachResize) {
  TestCache cache = make_cache();
  for (const size_t capacity : {kCapacity, 3 * kCapacity, kCapacity / 2}) {
    cache.set_capacity(capacity);
    const Keys loop = fresh(capacity * 3 / 2);
    read(cache, repeated(loop, 6));
    EXPECT_GT(replay(loop, cache), capacity * 3 / 4) << capacity;
    EXPECT_EQ(cache.size(), capacity);
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST_P(AdaptiveTest, StartsAfreshOnceEmptied) {
  TestCache cache = make_cache();
  const Keys loop = fresh(2 * kCapacity);
  read(cache, repeated(loop, 3));
  for (const bool by_trimming : {false, true}) {
    by_trimming ? cache.trim_to(0) : cache.clear();
    EXPECT_TRUE(cache.empty());
    read(cache, repeated(loop, 3));
    EXPECT_GT(replay(loop, cache), kCapacity * 3 / 4) << by_trimming;
    EXPECT_TRUE(is_whole(cache));
  }
}

}  // namespace
}  // namespace shardcache
