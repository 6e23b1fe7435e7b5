// The default clock mixes the system's precise and coarse clocks. An entry must
// never be served late, and may expire early only by a tick of the coarse one,
// if that is under 1% of its lifetime.
//
// This program has its own clock_gettime(), so that it can set both clocks.

#include <sys/syscall.h>
#include <unistd.h>

#include <chrono>
#include <ctime>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/internal/expiry/coarse_clock.h"

namespace {

using std::chrono::hours;
using std::chrono::milliseconds;
using std::chrono::nanoseconds;
using std::chrono::seconds;

struct SystemClocks {
  nanoseconds precise = hours(1);
  nanoseconds lag{0};  // How far the coarse clock is behind.
  int precise_reads = 0;
};

// While it is null, this thread sees the real clocks.
thread_local SystemClocks* simulated = nullptr;

}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  if (simulated == nullptr ||
      (clock != CLOCK_MONOTONIC && clock != CLOCK_MONOTONIC_COARSE)) {
    return static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  }
  nanoseconds now = simulated->precise;
  if (clock == CLOCK_MONOTONIC) {
    ++simulated->precise_reads;
  } else {
    now -= simulated->lag;
  }
  *time = {now / seconds(1), (now % seconds(1)).count()};
  return 0;
}

namespace shardcache {
namespace {

using IntCache = Cache<int, int>;

// The longest tick that the library accepts, and the longest delay of the
// coarse clock that it allows for.
constexpr nanoseconds kTick = milliseconds(10);
constexpr nanoseconds kLongestLag =
    internal::kCoarseMargin.to_chrono() - nanoseconds(1);

constexpr nanoseconds kLives[] = {
    nanoseconds(1), milliseconds(5),    milliseconds(999), seconds(1),
    seconds(2),     milliseconds(2001), seconds(60),       hours(9)};

class DefaultClock : public testing::Test {
 protected:
  DefaultClock() { simulated = &clocks; }
  ~DefaultClock() override { simulated = nullptr; }

  // For key 0, whose life has just begun while the coarse clock was a tick
  // behind. No lookup here is a use.
  void expect_to_last(IntCache& cache, nanoseconds life) {
    SCOPED_TRACE(testing::Message() << "a life of " << life.count() << " ns");
    const nanoseconds deadline = clocks.precise + life;
    const nanoseconds allowance = kTick < life / 100 ? kTick : nanoseconds(0);
    clocks.precise = deadline - allowance - nanoseconds(1);
    clocks.lag = nanoseconds(0);
    EXPECT_TRUE(cache.contains(0)) << "it expired too early";
    clocks.precise = deadline;
    for (const nanoseconds lag : {nanoseconds(0), kTick, kLongestLag}) {
      clocks.lag = lag;
      EXPECT_FALSE(cache.contains(0) || cache.get(0) || cache.pin(0))
          << "served late, " << lag.count() << " ns behind";
    }
    EXPECT_TRUE(cache.keys().empty());
    EXPECT_TRUE(cache.put_if_absent(0, 0)) << "a write found it live";
    clocks.lag = kTick;
  }

  SystemClocks clocks{hours(1), kTick};
};

TEST_F(DefaultClock, HoldsAPutsOwnTtl) {
  for (const nanoseconds life : kLives) {
    for (const bool overwrites : {false, true}) {
      IntCache cache(10);
      if (overwrites) cache.put(0, 0, hours(99));
      cache.put(0, 1, life);
      expect_to_last(cache, life);
    }
  }
}

TEST_F(DefaultClock, HoldsExpireAfterWriteHoweverAValueIsStored) {
  for (const nanoseconds life : kLives) {
    for (const auto store : {
             +[](IntCache& cache) { cache.put(0, 1); },
             +[](IntCache& cache) { cache.compute(0, [](auto) { return 1; }); },
             +[](IntCache& cache) {
               cache.get_or_load(0, [](int) { return 1; });
             },
         }) {
      IntCache::Options options{10};
      options.expire_after_write = life;
      IntCache cache(options);
      store(cache);
      expect_to_last(cache, life);
    }
  }
}

TEST_F(DefaultClock, HoldsExpireAfterAccessFromTheLastUse) {
  for (const nanoseconds life : kLives) {
    IntCache::Options options{10};
    options.expire_after_access = life;
    IntCache cache(options);
    cache.put(0, 1);
    for (int use = 0; use < 8; ++use) {
      clocks.precise += life / 4;
      EXPECT_TRUE(cache.get(0));
    }
    expect_to_last(cache, life);
  }
}

TEST_F(DefaultClock, FindsAnExpiredEntryInAnyShardBeforeEvictingALiveOne) {
  IntCache cache({20, 8});
  for (int key = 0; key < 19; ++key) cache.put(key, key, hours(9));
  cache.put(19, 19, seconds(60));
  clocks.precise += seconds(60);
  clocks.lag = kLongestLag;
  cache.put(20, 20, hours(9));
  EXPECT_EQ(cache.stats().expirations, 1U);
  EXPECT_EQ(cache.stats().evictions, 0U);
}

TEST_F(DefaultClock, IsNotReadPreciselyFarFromADeadline) {
  if (!internal::has_coarse_clock()) GTEST_SKIP() << "no coarse clock here";
  IntCache::Options options{10};
  options.expire_after_write = hours(9);
  options.expire_after_access = hours(1);
  IntCache cache(options);
  for (int key = 0; key < 100; ++key) {
    cache.put(key, 1);
    cache.put(key, 2);
    EXPECT_EQ(cache.get(key), 2);
    clocks.precise += seconds(1);
  }
  EXPECT_EQ(clocks.precise_reads, 0);
}

// What the tests above assume of the real clocks.
TEST(CoarseClock, IsNeverAheadOfTheSteadyOneNorFarBehind) {
  const auto precise_now = [] {
    return nanoseconds(std::chrono::steady_clock::now().time_since_epoch());
  };
  for (int i = 0; i < 1000; ++i) {
    const nanoseconds before = precise_now();
    const nanoseconds coarse(internal::coarse_now());
    ASSERT_LE(coarse, precise_now());
    ASSERT_GE(coarse, before - kLongestLag);
  }
}

}  // namespace
}  // namespace shardcache
