// A Cache's options, capacity, order and shards, case by case.

#include "shardcache/cache.h"

#include <algorithm>
#include <atomic>
#include <boost/thread/barrier.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <list>
#include <optional>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/seed.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

// Puts keys in the same shards in every run, or all in one shard.
struct TestHash {
  size_t operator()(int key) const {
    return key < 0 ? 0 : static_cast<size_t>(key) + seed() * 1'000'003;
  }
};

using NumberCache = Cache<int, size_t, TestHash>;
using Keys = std::vector<int>;

void fill(NumberCache& cache, int first, int count, size_t value = 1) {
  for (int key = first; key < first + count; ++key) cache.put(key, value);
}

int count_present(const NumberCache& cache, int first, int count) {
  int present = 0;
  for (int key = first; key < first + count; ++key) {
    if (cache.contains(key)) ++present;
  }
  return present;
}

// Options ---------------------------------------------------------------------

std::string error_of(const NumberCache::Options& options) {
  try {
    const NumberCache cache(options);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "no error";
}

TEST(Options, ErrorsNameTheFieldAndItsRange) {
  using O = NumberCache::Options;
  const auto expect_error = [](const O& options, const std::string& field,
                               const std::string& range) {
    const std::string error = error_of(options);
    EXPECT_NE(error.find(field), std::string::npos) << error;
    EXPECT_NE(error.find(range), std::string::npos) << error;
  };
  expect_error({}, "capacity", "0 to SIZE_MAX");
  expect_error({10, kMaxShards + 1}, "shards", std::to_string(kMaxShards));
  expect_error({10, SIZE_MAX}, "shards", std::to_string(kMaxShards));
  expect_error({10, 1, static_cast<Policy>(2)}, "policy", "kLru");
  for (const auto& [field, name] :
       {std::pair(&O::expire_after_write, "expire_after_write"),
        std::pair(&O::expire_after_access, "expire_after_access"),
        std::pair(&O::keep_stale_for, "keep_stale_for")}) {
    O options{10};
    options.*field = std::chrono::nanoseconds(-1);
    expect_error(options, name, "from 0");
  }
}

TEST(Options, AnyShardCountUpToTheLimitIsTakenAsGiven) {
  for (const size_t shards : {size_t{1}, size_t{3}, kMaxShards}) {
    NumberCache cache({5, shards});
    EXPECT_EQ(cache.shard_count(), shards);
    fill(cache, 0, 20);
    EXPECT_EQ(cache.size(), 5U);
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST(Options, DefaultShardsAreOneWhenSmallAndGrowWithCoresWhenLarge) {
  using internal::default_shard_count;
  for (const size_t cores : {1U, 2U, 64U, 100'000U}) {
    for (size_t capacity = 0; capacity <= 256; ++capacity) {
      ASSERT_EQ(default_shard_count(capacity, cores), 1U);
    }
    for (size_t capacity = SIZE_MAX; capacity > 256; capacity /= 3) {
      const size_t shards = default_shard_count(capacity, cores);
      ASSERT_GE(shards, 1U);
      ASSERT_LE(shards, std::min(kMaxShards, capacity / 128));
    }
    EXPECT_GE(default_shard_count(100'000'000, cores),
              std::min<size_t>(2 * cores, 1024));
  }
  EXPECT_EQ(NumberCache(256).shard_count(), 1U);
  EXPECT_GT(NumberCache(1'000'000).shard_count(), 1U);
}

// Capacity, under each policy with one shard and with many --------------------

class Capacity : public testing::TestWithParam<std::tuple<Policy, size_t>> {
 protected:
  static NumberCache::Options options(size_t capacity) {
    return {capacity, std::get<1>(GetParam()), std::get<0>(GetParam())};
  }
  // A value is its own weight.
  static NumberCache weighed(size_t capacity) {
    NumberCache::Options chosen = options(capacity);
    chosen.weigher = [](int, size_t value) { return value; };
    return NumberCache(chosen);
  }
};

INSTANTIATE_TEST_SUITE_P(
    With, Capacity,
    testing::Combine(testing::Values(Policy::kLru, Policy::kAdaptive),
                     testing::Values(size_t{1}, size_t{16})),
    [](const auto& test) {
      return (std::get<0>(test.param) == Policy::kLru ? "Lru" : "Adaptive") +
             std::to_string(std::get<1>(test.param));
    });

TEST_P(Capacity, NothingIsEvictedWhileEverythingFits) {
  // Negative keys all fall on one shard. 5,000 is enough for shards to borrow.
  for (const auto& [first, count] :
       {std::pair(0, 100), std::pair(-100, 100), std::pair(0, 5000)}) {
    NumberCache cache(options(static_cast<size_t>(count)));
    fill(cache, first, count);
    EXPECT_EQ(count_present(cache, first, count), count);
    EXPECT_EQ(cache.stats().evictions, 0U);
    cache.put(first + count, 1);
    EXPECT_EQ(cache.stats().evictions, 1U);
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST_P(Capacity, IsNotRoundedUp) {
  NumberCache cache(options(1000));
  for (int key = 0; key < 10'000; ++key) {
    cache.put(key, 1);
    ASSERT_EQ(cache.size(), static_cast<size_t>(std::min(key + 1, 1000)));
    ASSERT_TRUE(cache.contains(key));
  }
  EXPECT_EQ(cache.keys().size(), 1000U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Capacity, AnEntryMayWeighAllOfIt) {
  NumberCache cache = weighed(1000);
  fill(cache, 0, 1000);
  EXPECT_TRUE(cache.put(1000, 600));
  EXPECT_EQ(cache.peek(1000), 600U);
  EXPECT_EQ(cache.size(), 401U);
  EXPECT_TRUE(cache.put(1001, 1000));
  EXPECT_EQ(cache.keys(), Keys{1001});
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Capacity, OfZeroStoresNothing) {
  NumberCache cache = weighed(0);
  EXPECT_FALSE(cache.put(1, 1));
  EXPECT_FALSE(cache.put_if_absent(2, 0));
  EXPECT_EQ(cache.compute(3, [](const size_t*) { return 0U; }), 0U);
  EXPECT_EQ(cache.get_or_load(4, [](int) { return 0U; }), 0U);
  EXPECT_TRUE(cache.empty());
  cache.set_capacity(1);
  EXPECT_TRUE(cache.put(1, 1));
  EXPECT_TRUE(cache.put(2, 0));
  cache.set_capacity(0);
  EXPECT_TRUE(cache.empty());
}

TEST_P(Capacity, OfOneKeepsTheLatest) {
  NumberCache cache(options(1));
  for (int key = 0; key < 100; ++key) {
    cache.put(key, 7);
    ASSERT_EQ(cache.get(key), 7U);
    ASSERT_EQ(cache.keys(), Keys{key});
  }
}

TEST_P(Capacity, HugeWeightsAddUpExactly) {
  constexpr size_t kWeight = size_t{1} << 33;
  NumberCache cache = weighed(128 * kWeight);
  fill(cache, 0, 127, kWeight);
  EXPECT_EQ(cache.weight(), 127 * kWeight);
  fill(cache, 127, 10, kWeight);
  EXPECT_FALSE(cache.put(999, SIZE_MAX));
  EXPECT_EQ(cache.size(), 128U);
  EXPECT_EQ(cache.weight(), cache.capacity());
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Capacity, ATotalPastSizeMaxDoesNotWrap) {
  NumberCache cache = weighed(SIZE_MAX);
  fill(cache, 0, 2, SIZE_MAX / 2);
  cache.put(2, 1);
  EXPECT_EQ(cache.size(), 3U);
  EXPECT_EQ(cache.weight(), SIZE_MAX);
  fill(cache, 3, 3, SIZE_MAX);
  EXPECT_EQ(cache.keys(), Keys{5});
  cache.erase(5);
  EXPECT_EQ(cache.weight(), 0U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Capacity, WeightlessEntriesTakeNoRoom) {
  NumberCache cache = weighed(1);
  cache.put(0, 1);
  fill(cache, 1, 300, 0);
  EXPECT_EQ(cache.size(), 301U);
  EXPECT_EQ(cache.weight(), 1U);
}

TEST_P(Capacity, AnEntryIsWeighedOnce) {
  size_t object_size = 10;
  NumberCache::Options chosen = options(100);
  chosen.weigher = [&](int, size_t) { return object_size; };
  NumberCache cache(chosen);
  cache.put(1, 0);
  object_size = 90;
  EXPECT_TRUE(cache.get(1));
  EXPECT_EQ(cache.weight(), 10U);
  cache.erase(1);
  EXPECT_EQ(cache.weight(), 0U);
}

TEST_P(Capacity, ARefusedOverwriteRemovesTheOldValueAndNoOther) {
  NumberCache cache = weighed(10);
  fill(cache, 0, 10);
  EXPECT_FALSE(cache.put(3, 11));
  EXPECT_FALSE(cache.get(3));
  cache.compute(4, [](const size_t*) { return 11U; });
  EXPECT_FALSE(cache.get(4));
  EXPECT_EQ(cache.size(), 8U);
  EXPECT_EQ(cache.stats().evictions, 0U);
}

TEST_P(Capacity, AnOverwriteIsSeenAndNeedsOnlyTheRoomThatItAdds) {
  NumberCache cache = weighed(10);
  fill(cache, 0, 9);
  cache.put(0, 2);
  EXPECT_EQ(cache.get(0), 2U);
  EXPECT_EQ(cache.size(), 9U);
  cache.put(0, 5);
  EXPECT_EQ(cache.get(0), 5U);
  EXPECT_EQ(cache.size(), 6U);
}

TEST_P(Capacity, TrimmingKeepsItAndResizingChangesIt) {
  NumberCache cache(options(1000));
  fill(cache, 0, 1000);
  cache.trim_to(300);
  EXPECT_EQ(cache.size(), 300U);
  fill(cache, 1000, 700);
  EXPECT_EQ(cache.size(), 1000U);
  cache.set_capacity(10);
  EXPECT_EQ(cache.size(), 10U);
  cache.set_capacity(2000);
  fill(cache, 2000, 2500);
  EXPECT_EQ(cache.size(), 2000U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Capacity, MovesToTheShardsThatNeedIt) {
  NumberCache cache(options(200));
  const auto use = [&](int first) {
    for (int round = 0; round < 8; ++round) {
      for (int key = first; key < first + 160; ++key) {
        if (!cache.get(key)) cache.put(key, 1);
      }
    }
    return count_present(cache, first, 160);
  };
  fill(cache, 0, 200);
  EXPECT_EQ(use(-160), 160) << "one shard did not get the idle ones' room";
  EXPECT_EQ(use(1000), 160) << "the shard did not give it back";
}

TEST_P(Capacity, IsAllThereAfterClearRacesWithTheRest) {
  NumberCache cache(options(4));
  run_threads(4, [&](int thread) {
    for (int i = 0; i < 300; ++i) {
      if (thread == 0) cache.put(i, 1);
      if (thread == 1) cache.get_or_load(i % 8, [](int) { return 1U; });
      if (thread == 2) cache.clear();
      if (thread == 3) cache.set_capacity(static_cast<size_t>(i % 5));
    }
  });
  cache.clear();
  fill(cache, 0, 4);
  EXPECT_EQ(count_present(cache, 0, 4), 4);
  EXPECT_TRUE(is_whole(cache));
}

// EvictionOrder
// -----------------------------------------------------------------------

TEST(EvictionOrder, LookupsAndWritesAreUsesAndTheRestAreNot) {
  NumberCache cache(7);
  fill(cache, 0, 7);
  cache.get(0);
  cache.visit(1, [](size_t) {});
  cache.pin(2);
  cache.get_stale(3);
  cache.put(4, 1);
  cache.compute(5, [](const size_t* value) { return *value; });
  EXPECT_TRUE(cache.peek(6) && cache.contains(6) && !cache.put_if_absent(6, 1));
  cache.for_each([](int, size_t) {});
  EXPECT_EQ(cache.keys(), (Keys{5, 4, 3, 2, 1, 0, 6}));
  EXPECT_EQ(cache.keys(2), (Keys{5, 4}));
  EXPECT_EQ(cache.stats().hits, 4U);
}

// The lengths lie on both sides of the groups that it works in.
TEST(EvictionOrder, GetManyIsALoopOfGet) {
  std::mt19937_64 random(seed());
  FakeClock clock;
  NumberCache::Options options{300};
  options.clock = clock.reader();
  options.expire_after_access = std::chrono::seconds(4);
  for (const size_t shards : {1U, 4U}) {
    options.shards = shards;
    NumberCache batched(options);
    NumberCache looped(options);
    for (const size_t length : {0U, 1U, 15U, 16U, 17U, 32U, 100U, 1000U}) {
      clock.advance(std::chrono::seconds(1));
      Keys keys(length);
      for (int& key : keys) key = static_cast<int>(random() % 600);
      const int first = static_cast<int>(random() % 500);
      for (int key = first; key < first + 100; ++key) {
        const size_t value = random();
        batched.put(key, value);
        looped.put(key, value);
      }
      std::vector<std::optional<size_t>> expected;
      for (const int key : keys) expected.push_back(looped.get(key));
      EXPECT_EQ(batched.get_many(keys), expected);
      EXPECT_EQ(batched.keys(), looped.keys());
      EXPECT_EQ(batched.stats().hits, looped.stats().hits);
      EXPECT_EQ(batched.stats().misses, looped.stats().misses);
    }
    EXPECT_GT(batched.stats().hits, 0U);
    EXPECT_TRUE(is_whole(batched));
  }
}

TEST(EvictionOrder, OneShardIsExactLruFromThreadsThatTakeTurns) {
  constexpr int kThreads = 3;
  NumberCache cache(8);
  std::list<int> textbook;
  std::mt19937_64 random(seed());
  boost::barrier turn_ends(kThreads);
  run_threads(kThreads, [&](int thread) {
    for (int turn = 0; turn < 150; ++turn) {
      // Long runs of hits are what a lock or a buffer treats differently.
      for (int i = 0; turn % kThreads == thread && i < turn; ++i) {
        const auto key = static_cast<int>(random() % (turn % 2 == 0 ? 8 : 12));
        if (!cache.get(key)) cache.put(key, 1);
        textbook.remove(key);
        textbook.push_front(key);
        if (textbook.size() > 8) textbook.pop_back();
      }
      turn_ends.wait();
      if ((turn + 1) % kThreads == thread) {
        EXPECT_EQ(cache.keys(), Keys(textbook.begin(), textbook.end()));
      }
    }
  });
}

TEST(EvictionOrder, ManyShardsKeepWhatIsUsedAndEvictWhatIsOld) {
  NumberCache cache({1600, 16});
  fill(cache, 0, 1600);
  for (int key = 0; key < 200; ++key) cache.get(key);
  for (int key = 1600; key < 4800; ++key) {
    ASSERT_TRUE(cache.get(key % 200));
    cache.put(key, 1);
  }
  EXPECT_EQ(count_present(cache, 200, 2600), 0);
  EXPECT_EQ(count_present(cache, 3800, 1000), 1000);
}

// The rest --------------------------------------------------------------------

static_assert(!std::is_copy_constructible_v<NumberCache>);
static_assert(!std::is_copy_assignable_v<NumberCache>);
static_assert(std::is_nothrow_move_constructible_v<NumberCache>);
static_assert(std::is_nothrow_move_assignable_v<NumberCache>);

TEST(Moving, ACacheOutlivesItsSource) {
  std::optional<NumberCache> source(std::in_place, 2);
  fill(*source, 0, 2);
  NumberCache moved(std::move(*source));
  NumberCache assigned(9);
  assigned.put(9, 9);
  source.reset();
  assigned = std::move(moved);
  assigned.put(2, 1);
  EXPECT_EQ(assigned.keys(), (Keys{2, 1}));
  EXPECT_EQ(assigned.stats().puts, 3U);
  moved = NumberCache(1);
  EXPECT_TRUE(moved.put(1, 1));
}

TEST(Readers, DoNotStarveAPut) {
  NumberCache cache(1);
  cache.put(0, 0);
  std::atomic<int> reading{0};  // Relaxed: only says when to start.
  run_threads(4, [&](int thread) {
    if (thread == 0) {
      while (reading.load(std::memory_order_relaxed) < 3000) {
        std::this_thread::yield();
      }
      cache.put(0, 1);
    }
    // Yielding under the lock keeps some reader inside nearly all the time.
    size_t seen = 0;
    for (int reads = 0; seen == 0; ++reads) {
      ASSERT_LT(reads, 10'000'000);
      cache.visit(0, [&](size_t value) {
        seen = value;
        if (reading.fetch_add(1, std::memory_order_relaxed) > 2990) {
          std::this_thread::yield();
        }
      });
    }
  });
}

TEST(Clock, IsNotReadUntilAnEntryHasALifetime) {
  FakeClock clock;
  NumberCache::Options options{2};
  options.clock = clock.reader();
  options.keep_stale_for = std::chrono::hours(1);
  NumberCache cache(options);
  fill(cache, 0, 3);
  cache.put(3, 1, Duration::forever());
  cache.get_stale(3);
  cache.get_or_load(4, [](int) { return 1U; });
  cache.erase_if([](int key, size_t) { return key == 4; });
  cache.remove_expired();
  cache.clear();
  EXPECT_EQ(clock.reads(), 0);
  cache.put(1, 1, std::chrono::seconds(1));
  EXPECT_GT(clock.reads(), 0);
}

}  // namespace
}  // namespace shardcache::test
