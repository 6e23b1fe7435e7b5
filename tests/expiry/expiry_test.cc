// When entries expire, who removes them, and what that costs.

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/counting_mutex.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"

namespace shardcache {
namespace {

using std::chrono::hours;
using std::chrono::nanoseconds;
using std::chrono::seconds;
using test::CountingMutex;
using test::is_whole;

constexpr nanoseconds kTick(1);

using IntCache =
    Cache<int, int, DefaultHash<int>, DefaultEq<int>, CountingMutex>;

class ExpiryTest : public testing::Test {
 protected:
  ExpiryTest() {
    options.capacity = 10'000;
    options.shards = 1;
    options.clock = clock.reader();
  }

  // Moves the clock by `life`, and checks that the key lasts just that long.
  testing::AssertionResult lasts(const IntCache& cache, int key,
                                 nanoseconds life) {
    clock.advance(life - kTick);
    if (!cache.contains(key)) return testing::AssertionFailure() << "early";
    clock.advance(kTick);
    if (cache.contains(key)) return testing::AssertionFailure() << "late";
    return testing::AssertionSuccess();
  }

  static Duration value_in_seconds(int /*key*/, int value) {
    return seconds(value);
  }
  static void fill(IntCache& cache, int first, int count, Duration ttl) {
    for (int key = first; key < first + count; ++key) cache.put(key, key, ttl);
  }

  test::FakeClock clock;
  IntCache::Options options;
};

// Deadlines -------------------------------------------------------------------

TEST_F(ExpiryTest, EveryCallAgreesFromTheDeadlineOn) {
  // Each call meets an entry that no other has touched since it expired.
  const auto expired = [&] {
    IntCache cache(options);
    cache.put(1, 10, seconds(5));
    clock.advance(seconds(5));
    return cache;
  };
  for (const Duration grace : {Duration(), Duration(hours(1))}) {
    options.keep_stale_for = grace;
    EXPECT_EQ(expired().get(1), std::nullopt);
    EXPECT_EQ(expired().peek(1), std::nullopt);
    EXPECT_FALSE(expired().contains(1));
    EXPECT_FALSE(expired().pin(1));
    EXPECT_FALSE(expired().visit(1, [](int) { ADD_FAILURE(); }));
    EXPECT_TRUE(expired().put_if_absent(1, 11));
    EXPECT_EQ(expired().compute(1, [](const int* v) { return v ? *v : -1; }),
              -1);
    EXPECT_EQ(expired().get_or_load(1, [](int) { return 11; }), 11);
    EXPECT_FALSE(expired().erase(1));
    EXPECT_EQ(expired().erase_if([](int, int) { return true; }), 0U);
    EXPECT_TRUE(expired().keys().empty());
    expired().for_each([](int, int) { ADD_FAILURE(); });
  }
}

TEST_F(ExpiryTest, EveryWayOfStoringStartsALifetime) {
  options.expire_after_write = seconds(10);
  IntCache cache(options);
  cache.put(1, 10);
  EXPECT_TRUE(lasts(cache, 1, seconds(10)));
  cache.put_if_absent(1, 11);
  EXPECT_TRUE(lasts(cache, 1, seconds(10)));
  cache.put_if_absent(1, 12, seconds(3));
  EXPECT_TRUE(lasts(cache, 1, seconds(3)));
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ExpiryTest, LifetimeStartsWhenASlowValueIsStored) {
  options.expire_after_write = seconds(10);
  IntCache cache(options);
  const auto slow = [&](auto /*key_or_current*/) {
    clock.advance(hours(1));
    return 10;
  };
  cache.get_or_load(1, slow);
  EXPECT_TRUE(lasts(cache, 1, seconds(10)));
  cache.compute(1, slow);
  EXPECT_TRUE(lasts(cache, 1, seconds(10)));
}

TEST_F(ExpiryTest, OnlyANewValueRenewsExpireAfterWrite) {
  options.expire_after_write = seconds(10);
  IntCache cache(options);
  cache.put(1, 10);
  clock.advance(seconds(6));
  cache.put(1, 11);
  clock.advance(seconds(6));
  EXPECT_EQ(cache.get(1), 11);
  EXPECT_FALSE(cache.put_if_absent(1, 12, hours(1)));
  EXPECT_TRUE(lasts(cache, 1, seconds(4)));
}

TEST_F(ExpiryTest, AnOverwriteCanGiveOrTakeALifetime) {
  IntCache cache(options);
  cache.put(1, 10);
  cache.put(1, 11, seconds(5));
  EXPECT_TRUE(lasts(cache, 1, seconds(5)));
  cache.put(1, 12, seconds(5));
  cache.put(1, 13);
  clock.advance(hours(1));
  EXPECT_EQ(cache.remove_expired(), 0U);
  EXPECT_EQ(cache.get(1), 13);
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ExpiryTest, TheEarliestDeadlineWins) {
  options.expire_after_write = seconds(10);
  options.ttl_of = value_in_seconds;
  IntCache cache(options);
  cache.put(1, 3);
  EXPECT_TRUE(lasts(cache, 1, seconds(3)));
  cache.put(1, 30);
  EXPECT_TRUE(lasts(cache, 1, seconds(10)));

  options.expire_after_access = seconds(2);
  IntCache idle(options);
  idle.put(1, 3);
  EXPECT_TRUE(lasts(idle, 1, seconds(2)));
  idle.put(1, 3, hours(1));
  EXPECT_TRUE(lasts(idle, 1, seconds(2)));
}

TEST_F(ExpiryTest, APutsOwnTtlReplacesTheOptions) {
  options.expire_after_write = seconds(10);
  options.ttl_of = value_in_seconds;
  IntCache cache(options);
  cache.put(1, 3, seconds(60));
  EXPECT_TRUE(lasts(cache, 1, seconds(60)));
  cache.put(1, 3, absl::Seconds(1));
  EXPECT_TRUE(lasts(cache, 1, seconds(1)));
  cache.put(1, 3, Duration::forever());
  clock.advance(hours(1));
  EXPECT_TRUE(cache.contains(1));
}

TEST_F(ExpiryTest, AValueWithNoLifetimeIsRefusedAndRemovesOnlyTheOldOne) {
  options.capacity = 2;
  options.ttl_of = value_in_seconds;
  IntCache cache(options);
  cache.put(2, 60);
  for (const Duration ttl :
       {Duration(), Duration(-kTick), Duration(hours::min())}) {
    cache.put(1, 60);
    EXPECT_FALSE(cache.put(3, 60, ttl));
    EXPECT_FALSE(cache.put(1, 61, ttl));
    EXPECT_EQ(cache.keys(), std::vector<int>{2});
  }
  EXPECT_FALSE(cache.put(1, 0));
  EXPECT_EQ(cache.get_or_load(1, [](int) { return -5; }), -5);
  EXPECT_EQ(cache.size(), 1U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ExpiryTest, AHugeLifetimeNeverEnds) {
  constexpr hours kCentury(24 * 365 * 100);
  clock.advance(kCentury);
  options.expire_after_access = 2 * kCentury;  // Fits, but not added to now.
  options.keep_stale_for = hours::max();
  IntCache cache(options);
  cache.put(1, 10, hours::max());
  cache.put(2, 20, absl::InfiniteDuration());
  cache.put(3, 30, nanoseconds::max() - kTick);
  cache.put(
      4, 40,
      std::chrono::duration<double>(std::numeric_limits<double>::infinity()));
  clock.advance(nanoseconds::max() - kCentury);
  EXPECT_EQ(cache.remove_expired(), 0U);
  for (int key = 1; key <= 4; ++key) EXPECT_EQ(cache.get(key), 10 * key);
}

TEST_F(ExpiryTest, TheClockMayStartBeforeItsEpoch) {
  clock.advance(-seconds(3));
  IntCache cache(options);
  cache.put(1, 10, seconds(5));
  EXPECT_TRUE(lasts(cache, 1, seconds(5)));
}

TEST_F(ExpiryTest, TheDefaultClockIsTheSteadyOne) {
  IntCache cache(10);
  cache.put(1, 10, hours(1));
  cache.put(2, 20, kTick);
  const auto stored = std::chrono::steady_clock::now();
  while (std::chrono::steady_clock::now() == stored) {
  }
  EXPECT_EQ(cache.keys(), std::vector<int>{1});
}

TEST_F(ExpiryTest, AHandleOutlastsItsEntry) {
  IntCache cache(options);
  cache.put(1, 10, seconds(5));
  const IntCache::Handle handle = cache.pin(1);
  EXPECT_TRUE(lasts(cache, 1, seconds(5)));
  EXPECT_EQ(cache.remove_expired(), 1U);
  EXPECT_EQ(*handle, 10);
}

TEST_F(ExpiryTest, ANegativeOptionIsRejectedByName) {
  using Field = Duration IntCache::Options::*;
  for (const auto& [field, name] : std::vector<std::pair<Field, std::string>>{
           {&IntCache::Options::expire_after_write, "expire_after_write"},
           {&IntCache::Options::expire_after_access, "expire_after_access"},
           {&IntCache::Options::keep_stale_for, "keep_stale_for"}}) {
    IntCache::Options bad = options;
    bad.*field = -kTick;
    try {
      const IntCache cache(bad);
      ADD_FAILURE() << name << " was accepted";
    } catch (const std::invalid_argument& error) {
      EXPECT_EQ(error.what(),
                "shardcache: " + name + " must be from 0 to forever()");
    }
  }
}

// expire_after_access ---------------------------------------------------------

TEST_F(ExpiryTest, EveryUseRenewsExpireAfterAccessAndNothingElseDoes) {
  options.expire_after_access = seconds(10);
  IntCache cache(options);
  fill(cache, 1, 7, Duration::forever());
  clock.advance(seconds(9));
  cache.get(1);
  cache.pin(2);
  cache.visit(3, [](int) {});
  cache.get_stale(4);
  cache.get_or_load(5, [](int) { return 0; });
  EXPECT_EQ(cache.peek(6), 6);
  EXPECT_FALSE(cache.put_if_absent(6, 0));
  EXPECT_EQ(cache.keys().size(), 7U);
  EXPECT_TRUE(lasts(cache, 7, seconds(1)));

  EXPECT_EQ(cache.remove_expired(), 2U);
  EXPECT_EQ(cache.keys(), (std::vector<int>{5, 4, 3, 2, 1}));
  EXPECT_TRUE(lasts(cache, 1, seconds(9)));
  EXPECT_EQ(cache.remove_expired(), 5U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ExpiryTest, UseCannotCarryAnEntryPastExpireAfterWrite) {
  options.expire_after_access = seconds(10);
  options.expire_after_write = seconds(25);
  IntCache cache(options);
  cache.put(1, 10);
  for (int use = 0; use < 3; ++use) {
    clock.advance(seconds(8));
    EXPECT_EQ(cache.get(1), 10);
  }
  EXPECT_TRUE(lasts(cache, 1, seconds(1)));
}

TEST_F(ExpiryTest, ASlidingHitTakesOnlyTheSharedLock) {
  options.expire_after_access = seconds(10);
  for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
    for (const size_t shards : {1U, 8U}) {
      options.policy = policy;
      options.shards = shards;
      IntCache cache(options);
      cache.put(1, 10);
      CountingMutex::exclusive = CountingMutex::shared = 0;
      for (int use = 0; use < 500; ++use) {
        clock.advance(seconds(9));
        ASSERT_EQ(cache.get(1), 10);
        ASSERT_EQ(cache.get_or_load(1, [](int) { return 0; }), 10);
      }
      EXPECT_EQ(CountingMutex::exclusive, 0);
      EXPECT_EQ(CountingMutex::shared, 1000);
    }
  }
}

TEST_F(ExpiryTest, RepeatedMissesOnAnExpiredSlidingEntryTakeOnlyTheSharedLock) {
  options.expire_after_access = seconds(10);
  options.keep_stale_for = hours(1);
  IntCache cache(options);
  cache.put(1, 10);
  EXPECT_TRUE(lasts(cache, 1, seconds(10)));
  CountingMutex::exclusive = 0;
  EXPECT_EQ(cache.get(1), std::nullopt);
  EXPECT_TRUE(cache.get_stale(1));
  EXPECT_EQ(CountingMutex::exclusive, 0);
}

TEST_F(ExpiryTest, ASlowReaderDoesNotReviveAnEntryThatAnotherMissed) {
  options.expire_after_access = seconds(10);
  IntCache cache(options);
  cache.put(1, 10);
  clock.advance(seconds(9));
  test::Pause reading;
  test::Thread slow([&] { cache.visit(1, [&](int) { reading.hold(); }); });
  reading.wait_until_held();

  clock.advance(seconds(1));
  CountingMutex::exclusive = 0;
  std::atomic<bool> answered{false};
  bool seen_first = false;
  test::Thread late([&] {
    seen_first = cache.contains(1);
    answered = true;
  });
  while (!answered && CountingMutex::exclusive == 0) std::this_thread::yield();
  reading.release();
  slow.join();
  late.join();
  EXPECT_EQ(cache.contains(1), seen_first);
}

// Stale values ----------------------------------------------------------------

TEST_F(ExpiryTest, GetStaleSeesAnExpiredValueForKeepStaleFor) {
  options.keep_stale_for = seconds(30);
  options.expire_after_access = seconds(5);
  IntCache cache(options);
  cache.put(1, 10);
  EXPECT_FALSE(cache.get_stale(1).value().expired);
  clock.advance(seconds(5));
  EXPECT_TRUE(cache.get_stale(1).value().expired);
  EXPECT_FALSE(cache.contains(1));

  clock.advance(seconds(30) - kTick);
  cache.put(2, 20);
  EXPECT_EQ(cache.remove_expired(), 0U);
  EXPECT_EQ(cache.get_stale(1).value().value, 10);
  clock.advance(kTick);
  EXPECT_FALSE(cache.get_stale(1));
  EXPECT_EQ(cache.remove_expired(), 1U);
  EXPECT_EQ(cache.stats().hits, 1U);
  EXPECT_EQ(cache.stats().misses, 3U);
}

TEST_F(ExpiryTest, NothingIsKeptStaleByDefault) {
  IntCache cache(options);
  cache.put(1, 10, seconds(5));
  clock.advance(seconds(5));
  EXPECT_FALSE(cache.get_stale(1));
}

TEST_F(ExpiryTest, EveryInvalidationRemovesAStaleValue) {
  options.keep_stale_for = hours(1);
  IntCache cache(options);
  fill(cache, 1, 5, seconds(5));
  clock.advance(seconds(5));
  cache.erase(1);
  cache.put(2, 0, Duration());
  cache.compute(3, [](const int*) { return std::nullopt; });
  cache.erase_if([](int key, int) { return key == 4; });
  for (int key = 1; key <= 4; ++key) EXPECT_FALSE(cache.get_stale(key)) << key;
  EXPECT_TRUE(cache.get_stale(5));
  cache.clear();
  EXPECT_FALSE(cache.get_stale(5));
}

TEST_F(ExpiryTest, EraseIfRemovesAMatchThatExpiresMeanwhile) {
  options.keep_stale_for = hours(1);
  IntCache cache(options);
  cache.put(1, 10, seconds(5));
  cache.erase_if([&](int, int) {
    clock.advance(seconds(5));
    return true;
  });
  EXPECT_FALSE(cache.get_stale(1));
}

// Removal ---------------------------------------------------------------------

TEST_F(ExpiryTest, AnExpiredEntryGoesBeforeAnOlderLiveOne) {
  options.capacity = 2;
  for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
    for (const Duration grace : {Duration(), Duration(hours(1))}) {
      options.policy = policy;
      options.keep_stale_for = grace;
      IntCache cache(options);
      cache.put(1, 10);
      cache.put(2, 20, seconds(5));
      clock.advance(seconds(5));
      cache.put(3, 30);
      EXPECT_TRUE(cache.contains(1));
      EXPECT_TRUE(cache.contains(3));
      EXPECT_EQ(cache.stats().evictions, 0U);
      EXPECT_EQ(cache.stats().expirations, 1U);
    }
  }
}

TEST_F(ExpiryTest, ManyExpiredEntriesMakeRoomBeforeALiveOne) {
  options.capacity = 1000;
  options.keep_stale_for = hours(1);
  options.weigher = [](int key, int) -> size_t { return key < 0 ? 300 : 1; };
  IntCache cache(options);
  fill(cache, 0, 100, Duration::forever());
  fill(cache, 100, 900, seconds(5));
  clock.advance(seconds(5));
  cache.put(-1, 0);
  cache.set_capacity(700);
  cache.trim_to(400);
  EXPECT_EQ(cache.keys().size(), 101U);
  EXPECT_EQ(cache.stats().evictions, 0U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ExpiryTest, AnExpiredEntryIsFoundBehindManyThatWereRenewed) {
  options.capacity = 3001;
  options.expire_after_access = seconds(10);
  IntCache cache(options);
  fill(cache, 0, 3000, Duration::forever());
  clock.advance(seconds(5));
  for (int key = 0; key < 3000; ++key) cache.get(key);
  cache.put(-1, 0, seconds(6));
  clock.advance(seconds(6));
  cache.put(-2, 0);
  EXPECT_EQ(cache.stats().evictions, 0U);
  EXPECT_EQ(cache.stats().expirations, 1U);
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ExpiryTest, RemoveExpiredFreesAnIdleCacheInOrderOfDeadline) {
  options.shards = 4;
  IntCache cache(options);
  for (int key = 0; key < 2000; ++key) {
    cache.put(key, key, seconds(1 + key * 7 % 5));
  }
  for (size_t left = 2000; left != 0; left -= 400) {
    EXPECT_EQ(cache.remove_expired(), 0U);
    clock.advance(seconds(1));
    EXPECT_EQ(cache.remove_expired(), 400U);
    EXPECT_EQ(cache.weight(), left - 400);
    EXPECT_TRUE(is_whole(cache));
  }
  EXPECT_EQ(cache.stats().expirations, 2000U);
}

TEST_F(ExpiryTest, EachWriteCleansUpALittleAndTogetherTheyCleanUpAll) {
  IntCache cache(options);
  fill(cache, 0, 1000, seconds(5));
  clock.advance(seconds(5));
  for (int key = 1000; key < 1500; ++key) {
    const uint64_t before = cache.stats().expirations;
    cache.put(key, key);
    ASSERT_LE(cache.stats().expirations - before, 16U);
  }
  EXPECT_EQ(cache.size(), 500U);
}

TEST_F(ExpiryTest, RemoveExpiredHoldsALockOnlyForABatch) {
  IntCache cache(options);
  fill(cache, 0, 2560, seconds(5));
  CountingMutex::exclusive = 0;
  EXPECT_EQ(cache.remove_expired(), 0U);
  EXPECT_LE(CountingMutex::exclusive, 1);
  clock.advance(seconds(5));
  EXPECT_EQ(cache.remove_expired(), 2560U);
  EXPECT_GE(CountingMutex::exclusive, 10);
}

// Cost ------------------------------------------------------------------------

TEST_F(ExpiryTest, ALoadingHitLocksAndReadsTheClockAsGetDoes) {
  IntCache cache(options);
  cache.put(1, 10, seconds(5));
  const auto cost_of = [&](const auto& hit) {
    CountingMutex::exclusive = CountingMutex::shared = 0;
    const int64_t before = clock.reads();
    EXPECT_EQ(hit(), 10);
    return std::vector<int64_t>{CountingMutex::exclusive, CountingMutex::shared,
                                clock.reads() - before};
  };
  EXPECT_EQ(
      cost_of([&] { return cache.get_or_load(1, [](int) { return 0; }); }),
      cost_of([&] { return cache.get(1); }));
}

TEST_F(ExpiryTest, NoCallReadsTheClockWithoutExpiry) {
  options.capacity = 4;
  options.keep_stale_for = hours(1);
  IntCache cache(options);
  fill(cache, 0, 8, Duration::forever());
  cache.put(7, 0);
  cache.put_if_absent(8, 0);
  cache.get(8);
  cache.get_stale(8);
  cache.peek(8);
  cache.compute(8, [](const int*) { return 1; });
  cache.get_or_load(9, [](int) { return 0; });
  cache.erase(9);
  cache.erase_if([](int key, int) { return key == 8; });
  cache.keys();
  cache.remove_expired();
  cache.trim_to(1);
  cache.set_capacity(2);
  cache.clear();
  EXPECT_EQ(clock.reads(), 0);
}

TEST_F(ExpiryTest, OnlyAHitOnAnEntryWithALifetimeReadsTheClock) {
  IntCache cache(options);
  cache.put(1, 10);
  cache.put(2, 20, seconds(5));
  const int64_t before = clock.reads();
  cache.get(1);
  cache.get(3);
  EXPECT_EQ(clock.reads(), before);
  cache.get(2);
  EXPECT_EQ(clock.reads(), before + 1);
}

}  // namespace
}  // namespace shardcache
