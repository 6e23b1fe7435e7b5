// info, set_ttl, compute with a lifetime, emplace, take, conditional erase,
// erase_keys_if, coldest and keep_pinned.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using std::chrono::seconds;
using Ints = Cache<int, int>;
using Keys = std::vector<int>;
using Causes = std::vector<RemovalCause>;

int add_one(const int* count) { return count != nullptr ? *count + 1 : 1; }

class EntryCalls : public testing::Test {
 protected:
  EntryCalls() {
    options.capacity = 3;
    options.clock = clock.reader();
  }
  void listen() {
    options.on_removal = [this](int, int, RemovalCause cause) {
      causes.push_back(cause);
    };
  }
  void weigh_by_value() {
    options.weigher = [](int, int value) { return value; };
  }

  FakeClock clock;
  Ints::Options options;
  Causes causes;
};

TEST_F(EntryCalls, InfoLeavesNoTrace) {
  weigh_by_value();
  Ints cache(options);
  cache.put(1, 2);
  EXPECT_EQ(cache.info(1)->expires_in, Duration::forever());
  EXPECT_EQ(cache.info(1)->weight, 2U);
  EXPECT_EQ(clock.reads(), 0);
  cache.put(2, 1, seconds(10));
  clock.advance(seconds(3));
  EXPECT_EQ(cache.info(2)->expires_in, seconds(7));
  EXPECT_TRUE(cache.info(1));
  EXPECT_EQ(cache.coldest(1), Keys{1});
  clock.advance(seconds(7));
  EXPECT_FALSE(cache.info(2));
  EXPECT_EQ(cache.stats().hits + cache.stats().misses, 0U);
}

TEST_F(EntryCalls, SetTtlShortensExtendsAndLifts) {
  listen();
  options.expire_after_write = seconds(10);
  Ints cache(options);
  for (const int key : {1, 2, 3}) cache.put(key, key);
  clock.advance(seconds(5));
  EXPECT_TRUE(cache.set_ttl(3, seconds(1)));
  EXPECT_TRUE(cache.set_ttl(2, seconds(60)));
  EXPECT_TRUE(cache.set_ttl(1, Duration::forever()));
  EXPECT_EQ(cache.coldest(3), (Keys{1, 2, 3}));
  clock.advance(seconds(1));
  EXPECT_FALSE(cache.set_ttl(3, seconds(60)));
  EXPECT_EQ(cache.remove_expired(), 1U);
  EXPECT_EQ(cache.info(2)->expires_in, seconds(59));
  EXPECT_TRUE(cache.set_ttl(2, seconds(-1)));
  EXPECT_EQ(cache.keys(), Keys{1});
  EXPECT_EQ(causes, Causes{RemovalCause::kExpired});
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(EntryCalls, SetTtlLeavesExpireAfterAccessRunning) {
  options.expire_after_access = seconds(10);
  Ints cache(options);
  cache.put(1, 1, seconds(5));
  clock.advance(seconds(3));
  cache.set_ttl(1, seconds(15));
  EXPECT_EQ(cache.info(1)->expires_in, seconds(7));
  clock.advance(seconds(6));
  EXPECT_TRUE(cache.get(1));
  EXPECT_EQ(cache.info(1)->expires_in, seconds(9));
}

// They have no room for a deadline, and must keep theirs when they are moved.
TEST_F(EntryCalls, SetTtlWorksOnEntriesThatHadNoLifetime) {
  weigh_by_value();
  options.capacity = 1 << 20;
  Ints cache(options);
  const size_t first_shards = cache.shard_count();
  // Enough to crowd one of those shards, however evenly the keys are hashed.
  constexpr int kKeys = 5000;
  std::vector<Ints::Handle> held;
  for (int key = 0; key < kKeys; ++key) {
    cache.put(key, 1 + key % 2);
    if (key % 100 == 0) held.push_back(cache.pin(key));
    if (key % 10 == 0) cache.set_ttl(key, seconds(1 + key));
  }
  EXPECT_GT(cache.shard_count(), first_shards);
  EXPECT_EQ(cache.erase_keys_if([](int key) { return key % 10 != 0; }), 4500U);
  EXPECT_TRUE(is_whole(cache));
  for (int key = 0; key < kKeys; key += 10) {
    ASSERT_EQ(cache.info(key).value().expires_in, seconds(1 + key));
  }
  EXPECT_EQ(cache.pin(100), held[1]);
  clock.advance(seconds(2000));
  EXPECT_EQ(cache.remove_expired(), 200U);
  EXPECT_EQ(*held[1], 1);
}

TEST_F(EntryCalls, ACountersWindowResets) {
  options.expire_after_write = seconds(5);
  Ints cache(options);
  for (int second = 0; second < 130; ++second, clock.advance(seconds(1))) {
    ASSERT_EQ(cache.compute(1, add_one, KeepDeadline{seconds(60)}),
              1 + second % 60);
  }
  cache.compute(2, add_one, KeepDeadline{});
  EXPECT_EQ(cache.info(2)->expires_in, seconds(5));
  cache.compute(2, add_one, Duration::forever());
  cache.compute(2, add_one, KeepDeadline{seconds(1)});
  EXPECT_EQ(cache.info(2)->expires_in, Duration::forever());
  EXPECT_EQ(cache.compute(2, add_one, seconds(0)), 4);
  EXPECT_FALSE(cache.contains(2));
}

TEST_F(EntryCalls, TakeAndConditionalErase) {
  listen();
  Ints cache(options);
  cache.put(1, 10);
  cache.put(2, 20);
  cache.put(3, 30, seconds(1));
  clock.advance(seconds(1));
  EXPECT_FALSE(cache.erase(1, [](int value) { return value != 10; }));
  EXPECT_FALSE(cache.erase(3, [](int) { return true; }));
  EXPECT_EQ(cache.coldest(9), (Keys{1, 2}));
  EXPECT_TRUE(cache.erase(1, [](int value) { return value == 10; }));
  EXPECT_EQ(*cache.take(2), 20);
  EXPECT_EQ(cache.take(3), nullptr);
  EXPECT_EQ(causes, (Causes{RemovalCause::kErased, RemovalCause::kErased,
                            RemovalCause::kExpired}));
}

TEST_F(EntryCalls, OnlyACallThatMatchesInvalidatesALoad) {
  Ints cache(options);
  const auto is_stored_despite = [&](const std::function<void()>& call) {
    cache.clear();
    cache.get_or_load(1, [&](int) { return call(), 1; });
    return cache.contains(1);
  };
  const auto erase_key = [&](int erased) {
    return [&cache, erased] {
      cache.erase_keys_if(
          [&](int key) { return !cache.peek(0) && key == erased; });
    };
  };
  EXPECT_TRUE(is_stored_despite(erase_key(2)));
  EXPECT_TRUE(is_stored_despite([&] { cache.set_ttl(1, seconds(1)); }));
  EXPECT_TRUE(
      is_stored_despite([&] { cache.erase(1, [](int) { return true; }); }));
  EXPECT_FALSE(is_stored_despite(erase_key(1)));
  EXPECT_FALSE(is_stored_despite([&] { cache.take(1); }));
  EXPECT_FALSE(is_stored_despite([&] {
    cache.emplace(1, 2);
    cache.trim_to(0);
  }));
}

TEST_F(EntryCalls, ColdestFindsTheUnusedKeysOfEveryShard) {
  for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
    options.capacity = 8000;
    options.policy = policy;
    Ints cache(options);
    for (int key = 0; key < 8000; ++key) cache.put(key, key);
    for (int key = 0; key < 4000; ++key) cache.get(key);
    const Keys cold = cache.coldest(100);
    ASSERT_EQ(cold.size(), 100U);
    EXPECT_GE(*std::min_element(cold.begin(), cold.end()), 4000);
    EXPECT_EQ(cache.coldest(SIZE_MAX).size(), 8000U);
  }
}

TEST_F(EntryCalls, ColdestIsExactInOneShardOfSeveralTables) {
  options.capacity = 17'000;
  options.shards = 1;
  Ints cache(options);
  Keys expected;
  for (int key = 0; key < 17'000; ++key) {
    cache.put(key, key);
    expected.push_back((key + 1) % 17'000);
  }
  cache.get(0);
  EXPECT_EQ(cache.coldest(SIZE_MAX), expected);
  EXPECT_EQ(cache.coldest(2), (Keys{1, 2}));
}

// Cannot be moved, and runs a function while it is constructed.
struct Block {
  explicit Block(
      size_t bytes, const std::function<void()>& during = [] {})
      : size(bytes) {
    during();
  }
  Block(Block&&) = delete;
  size_t size;
};

TEST_F(EntryCalls, EmplaceBuildsInPlaceWithNoLockHeld) {
  Options<std::string, Block> blocks{10};
  blocks.clock = clock.reader();
  blocks.weigher = [](const auto&, const Block& block) { return block.size; };
  blocks.ttl_of = [](const auto&, const Block& block) {
    return seconds(block.size);
  };
  Cache<std::string, Block> cache(blocks);
  const std::string key(300, 'k');

  const auto block = cache.emplace(key, 4U, [&] { cache.clear(); });
  EXPECT_EQ(cache.pin(key), block);
  EXPECT_EQ(cache.info(key)->expires_in, seconds(4));
  EXPECT_THROW(cache.emplace(key, 5U, [] { throw std::runtime_error("no"); }),
               std::runtime_error);
  EXPECT_EQ(cache.weight(), 4U);
  EXPECT_EQ(cache.emplace(key, 6U, [&] { cache.emplace(key, 1U); })->size, 6U);
  EXPECT_EQ(cache.weight(), 6U);
  EXPECT_EQ(cache.emplace(key, 11U), nullptr);
  EXPECT_TRUE(cache.empty());
  EXPECT_EQ(block->size, 4U);
  EXPECT_TRUE(is_whole(cache));
}

// The parameters are the policy and the number of shards.
class KeepPinned
    : public EntryCalls,
      public testing::WithParamInterface<std::pair<Policy, size_t>> {
 protected:
  KeepPinned() {
    options.keep_pinned = true;
    options.policy = GetParam().first;
    options.shards = GetParam().second;
  }
};

INSTANTIATE_TEST_SUITE_P(With, KeepPinned,
                         testing::Values(std::pair(Policy::kLru, 1),
                                         std::pair(Policy::kLru, 8),
                                         std::pair(Policy::kAdaptive, 8)));

TEST_P(KeepPinned, EvictionPassesOverPinnedEntriesUntilTheyAreReleased) {
  options.capacity = 2003;
  Ints cache(options);
  std::vector<Ints::Handle> held;
  held.reserve(2000);
  for (int key = 0; key < 2000; ++key) held.push_back(cache.emplace(key, key));
  for (int key = 2000; key < 4000; ++key) ASSERT_TRUE(cache.put(key, key));
  EXPECT_EQ(cache.coldest(9).size(), 3U);
  cache.trim_to(0);
  EXPECT_EQ(cache.size(), 2000U);
  const Ints::Handle copy = held[7];
  held.clear();
  cache.trim_to(0);
  EXPECT_EQ(cache.keys(), Keys{7});
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(KeepPinned, ARefusedPutEvictsNothing) {
  weigh_by_value();
  options.capacity = 10;
  Ints cache(options);
  const auto pinned = cache.emplace(1, 7);
  cache.put(2, 1);
  cache.put(3, 1);
  EXPECT_FALSE(cache.put(3, 4));
  EXPECT_EQ(cache.emplace(4, 4), nullptr);
  EXPECT_EQ(cache.get_or_load(4, [](int) { return 4; }), 4);
  EXPECT_EQ(cache.weight(), 8U);
  EXPECT_TRUE(cache.put(4, 3));
  EXPECT_TRUE(cache.contains(1));
  EXPECT_TRUE(cache.put(1, 10));
  EXPECT_EQ(cache.keys(), Keys{1});
  EXPECT_EQ(*pinned, 7);
}

TEST_P(KeepPinned, APinOfAnyWeightIsCounted) {
  options.weigher = [](int, int) { return SIZE_MAX / 2 + 2; };
  options.capacity = SIZE_MAX;
  Ints cache(options);
  const auto pinned = cache.emplace(1, 1);
  EXPECT_FALSE(cache.put(2, 2));
  cache.trim_to(0);
  EXPECT_EQ(cache.keys(), Keys{1});
}

TEST_P(KeepPinned, APutThatTakesTheTotalPastSizeMaxEvictsOthers) {
  options.weigher = [](int key, int) { return key < 0 ? SIZE_MAX : 1; };
  options.capacity = SIZE_MAX;
  Ints cache(options);
  for (int key = 0; key < 40; ++key) cache.put(key, key);
  EXPECT_TRUE(cache.put(-1, 0));
  EXPECT_EQ(cache.keys(), Keys{-1});
}

TEST_P(KeepPinned, ExpiryEraseAndTheCapacityStillRemove) {
  std::vector<Ints::Handle> held;  // These outlive the cache.
  Ints cache(options);
  for (const int key : {1, 2, 3}) held.push_back(cache.emplace(key, key));
  cache.set_ttl(1, seconds(1));
  EXPECT_FALSE(cache.put(4, 4));
  clock.advance(seconds(1));
  held.push_back(cache.emplace(4, 4));
  EXPECT_TRUE(cache.contains(4));
  EXPECT_TRUE(cache.erase(2));
  EXPECT_TRUE(cache.put(5, 5));
  cache.set_capacity(1);
  EXPECT_EQ(cache.size(), 1U);
  EXPECT_FALSE(cache.contains(5));
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(KeepPinned, AnExpiredPinMakesRoomButAStaleValueIsNotLost) {
  weigh_by_value();
  options.capacity = 10;
  options.keep_stale_for = seconds(5);
  Ints cache(options);
  const auto pinned = cache.emplace(1, 8);
  cache.set_ttl(1, seconds(2));
  cache.put(2, 1, seconds(1));
  clock.advance(seconds(1));
  EXPECT_FALSE(cache.put(3, 5));
  EXPECT_TRUE(cache.get_stale(2));
  clock.advance(seconds(6));
  cache.compute(3, [](const int*) { return 5; });
  EXPECT_EQ(cache.get(3), 5);
}

TEST_P(KeepPinned, AWalkPinsNothing) {
  Ints cache(options);
  for (const int key : {1, 2, 3}) cache.put(key, key);
  cache.for_each([&](int, int) { EXPECT_TRUE(cache.put(4, 4)); });
}

TEST_P(KeepPinned, RacingWritersKeepTheCapacityAndTheirPins) {
  Ints cache(options);
  run_threads(6, [&](int thread) {
    for (int i = 0; i < 1000; ++i) {
      const int key = 2 * (6 * i + thread);
      cache.put(key + 1, 0);
      if (const auto held = cache.emplace(key, key)) {
        std::this_thread::yield();
        ASSERT_TRUE(cache.contains(key));
      }
    }
  });
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(EntryCalls, AReleasedEntryKeepsItsPlaceInTheOrder) {
  options.keep_pinned = true;
  Ints cache(options);
  Ints::Handle held = cache.emplace(1, 1);
  for (const int key : {2, 3, 4}) cache.put(key, key);
  held.reset();
  EXPECT_EQ(cache.coldest(3), (Keys{1, 3, 4}));
  cache.put(5, 5);
  EXPECT_EQ(cache.coldest(3), (Keys{3, 4, 5}));
}

}  // namespace
}  // namespace shardcache::test
