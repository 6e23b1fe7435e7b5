// RefreshPool and Sweeper, and the end of either side with work in flight.

#include "shardcache/background.h"

#include <atomic>
#include <chrono>
#include <cstddef>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/loading_cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using std::chrono::seconds;

using Value = std::shared_ptr<int>;
using ValueCache = LoadingCache<int, Value>;

// Checks that `destroy` returns only after the work held at `pause` goes on.
void expect_to_wait_for(test::Pause& pause,
                        const std::function<void()>& destroy) {
  pause.wait_until_held();
  test::Gate returned;
  const test::Thread destroyer([&] {
    destroy();
    returned.set();
  });
  // Nothing shows that a thread is blocked, but a slow machine can only make
  // this pass.
  EXPECT_FALSE(returned.wait(std::chrono::milliseconds(20)));
  pause.release();
}

class BackgroundTest : public testing::Test {
 protected:
  BackgroundTest() {
    options.capacity = 100;
    options.clock = clock.reader();
    options.refresh_after = seconds(10);
    options.expire_after_write = seconds(60);
  }

  // Keys 0 to 7 hold 0, and load as 1.
  std::unique_ptr<ValueCache> make() {
    auto cache = std::make_unique<ValueCache>(options, [this](int key) {
      if (on_load) on_load(key);
      ++loads;
      return std::make_shared<int>(1);
    });
    for (int key = 0; key < 8; ++key) cache->put(key, std::make_shared<int>(0));
    return cache;
  }

  test::FakeClock clock;
  ValueCache::Options options;
  std::function<void(int)> on_load;
  std::atomic<int> loads{0};
  test::Pause pause;
};

TEST_F(BackgroundTest, BadArgumentsAreRejected) {
  EXPECT_THROW(RefreshPool(0), std::invalid_argument);
  EXPECT_THROW(RefreshPool(RefreshPool::kMaxThreads + 1),
               std::invalid_argument);
  EXPECT_THROW(RefreshPool(1, 0), std::invalid_argument);
  EXPECT_THROW(Sweeper(seconds(0)), std::invalid_argument);
}

// RefreshPool -----------------------------------------------------------------

class RefreshPoolTest : public BackgroundTest {
 protected:
  // Starts a pool, and a cache on it whose keys are all due.
  void start(size_t threads, size_t queue_limit = 100) {
    options.executor = pool.emplace(threads, queue_limit).executor();
    cache = make();
    clock.advance(seconds(10));
  }

  // Keeps one of the pool's threads in the refresh of key 0.
  void hold_a_refresh(const std::function<void()>& then = [] {}) {
    on_load = [this, then](int key) {
      if (key != 0) return;
      pause.hold();
      then();
    };
    EXPECT_EQ(*cache->get(0), 0);
    pause.wait_until_held();
  }

  std::optional<RefreshPool> pool;
  std::unique_ptr<ValueCache> cache;
};

TEST_F(RefreshPoolTest, OnePoolRefreshesManyCachesOnItsOwnThreads) {
  start(2);
  std::vector<std::unique_ptr<ValueCache>> caches(10);
  for (auto& each : caches) each = make();
  on_load = [caller = std::this_thread::get_id()](int) {
    EXPECT_NE(std::this_thread::get_id(), caller);
  };
  clock.advance(seconds(10));
  for (auto& each : caches) EXPECT_EQ(*each->get(0), 0);
  pool->wait_until_idle();
  for (auto& each : caches) EXPECT_EQ(*each->get(0), 1);
  EXPECT_EQ(loads, 10);
}

TEST_F(RefreshPoolTest, ItsThreadsWorkSideBySide) {
  start(2);
  hold_a_refresh();
  cache->get(1);
  while (*cache->get(1) == 0) std::this_thread::yield();
  EXPECT_EQ(loads, 1);
  expect_to_wait_for(pause, [&] { pool->wait_until_idle(); });
}

TEST_F(RefreshPoolTest, AFullQueueDropsTasksAndTheCacheAsksAgain) {
  start(1, /*queue_limit=*/4);
  hold_a_refresh();
  for (int key = 1; key < 8; ++key) EXPECT_EQ(*cache->get(key), 0);
  EXPECT_EQ(pool->dropped(), 3U);
  pause.release();
  pool->wait_until_idle();
  EXPECT_EQ(loads, 5);

  clock.advance(seconds(1));
  for (int key = 0; key < 8; ++key) cache->get(key);
  pool->wait_until_idle();
  for (int key = 0; key < 8; ++key) EXPECT_EQ(*cache->get(key), 1);
  EXPECT_EQ(loads, 8);
}

TEST_F(RefreshPoolTest, ItOutlivesTasksThatThrow) {
  int errors = 0;
  options.on_error = [&](const std::exception_ptr&) { ++errors; };
  start(1);
  on_load = [](int key) {
    if (key == 0) throw std::range_error("down");
  };
  options.executor([] { throw std::range_error("no cache's task"); });
  cache->get_all({0, 1});
  pool->wait_until_idle();
  EXPECT_EQ(errors, 1);
  EXPECT_EQ(*cache->get(1), 1);
}

TEST_F(RefreshPoolTest, ACacheWaitsForItsRunningRefreshWhichMayStillCallIt) {
  start(1);
  ValueCache& dying = *cache;
  hold_a_refresh([&] { EXPECT_EQ(*dying.peek(1).value(), 0); });
  expect_to_wait_for(pause, [&] { cache.reset(); });
  EXPECT_EQ(loads, 1);
}

TEST_F(RefreshPoolTest, ACacheDoesNotWaitForItsQueuedTasksNorTheyRun) {
  start(1);
  auto other = make();
  clock.advance(seconds(10));
  hold_a_refresh();
  const std::weak_ptr<int> value = other->get(1);
  other.reset();
  // A value may point at things that are destroyed right after its cache.
  EXPECT_TRUE(value.expired());
  pause.release();
  pool->wait_until_idle();
  EXPECT_EQ(loads, 1);
}

TEST_F(RefreshPoolTest, ARefreshFollowsItsCacheThroughAMove) {
  start(1);
  hold_a_refresh();
  cache->get(1);
  cache = std::make_unique<ValueCache>(std::move(*cache));
  pause.release();
  pool->wait_until_idle();
  EXPECT_EQ(*cache->get(0), 1);
  EXPECT_EQ(*cache->get(1), 1);
}

TEST_F(RefreshPoolTest, APoolWaitsForItsRunningTaskAndTheCacheGoesOnAlone) {
  start(1);
  hold_a_refresh();
  cache->get(1);
  test::Thread destroyer([&] {
    pool.reset();
    EXPECT_EQ(*cache->peek(0).value(), 1);
  });
  // A pool that is stopping runs tasks on the caller's thread.
  const auto ran = std::make_shared<bool>(false);
  while (!*ran) options.executor([ran] { *ran = true; });
  pause.release();
  destroyer.join();
  EXPECT_EQ(loads, 1);

  clock.advance(seconds(1));
  cache->get(1);
  EXPECT_EQ(*cache->get(1), 1);
}

TEST_F(RefreshPoolTest, ARefreshMayDestroyItsCache) {
  int reports = 0;
  options.on_removal = [&](int, const Value&, RemovalCause) { ++reports; };
  start(1);
  hold_a_refresh([&] { cache.reset(); });
  cache->get(1);
  pause.release();
  pool->wait_until_idle();
  EXPECT_EQ(loads, 1);
  EXPECT_EQ(reports, 0);
}

TEST_F(RefreshPoolTest, ARefreshMayDestroyItsPool) {
  test::Gate gone;
  start(2);
  hold_a_refresh([&] {
    pool.reset();
    gone.set();
  });
  pause.release();
  gone.wait();
  cache.reset();
  EXPECT_EQ(loads, 1);
}

TEST_F(RefreshPoolTest, ARefreshMayDestroyTheCacheThatOwnsItsPool) {
  const auto gone = std::make_shared<test::Gate>();
  std::shared_ptr<RefreshPool> owned(new RefreshPool(2),
                                     [gone](const RefreshPool* last) {
                                       delete last;
                                       gone->set();
                                     });
  options.executor = [held = std::move(owned)](std::function<void()> task) {
    held->executor()(std::move(task));
  };
  cache = make();
  options.executor = nullptr;
  clock.advance(seconds(10));
  hold_a_refresh([&] { cache.reset(); });
  pause.release();
  gone->wait();
  EXPECT_EQ(loads, 1);
}

TEST_F(RefreshPoolTest, EitherSideMayGoAtAnyMoment) {
  for (int round = 0; round < 50; ++round) {
    start(2, /*queue_limit=*/4);
    std::optional<Sweeper> sweeper(std::chrono::nanoseconds(1));
    sweeper->watch(*cache);
    const std::weak_ptr<int> value = cache->get(0);
    cache->get_all({1, 2, 3, 4, 5, 6, 7});
    clock.advance(seconds(60));
    test::run_threads(3, [&](int thread) {
      if (thread == 0) cache.reset();
      if (thread == 1) pool.reset();
      if (thread == 2) sweeper.reset();
    });
    ASSERT_TRUE(value.expired());
  }
}

// Sweeper ---------------------------------------------------------------------

class SweeperTest : public BackgroundTest {
 protected:
  // Watches a cache whose keys have all expired. `listener` hears of key 0.
  void start(const std::function<void()>& listener) {
    options.on_removal = [listener](int key, const Value&, RemovalCause cause) {
      EXPECT_EQ(cause, RemovalCause::kExpired);
      if (key == 0) listener();
    };
    cache = make();
    clock.advance(seconds(60));
    sweeper.emplace(std::chrono::milliseconds(1)).watch(*cache);
  }

  std::optional<Sweeper> sweeper;
  std::unique_ptr<ValueCache> cache;
};

TEST_F(SweeperTest, OneSweeperFreesManyIdleCachesThatComeMoveAndGo) {
  sweeper.emplace(Duration::forever());
  std::vector<std::unique_ptr<ValueCache>> caches(10);
  for (auto& each : caches) {
    each = make();
    sweeper->watch(*each);
  }
  caches.erase(caches.begin() + 3);
  caches[0] = std::make_unique<ValueCache>(std::move(*caches[0]));
  clock.advance(seconds(59));
  sweeper->sweep_now();
  for (auto& each : caches) {
    EXPECT_EQ(each->size(), 8U);
    each->put(8, nullptr);
  }
  clock.advance(seconds(1));
  sweeper->sweep_now();
  for (auto& each : caches) EXPECT_EQ(each->size(), 1U);
}

TEST_F(SweeperTest, ItSweepsAgainAndAgainUnasked) {
  start([] {});
  for (int round = 0; round < 3; ++round) {
    cache->put(1, nullptr);
    clock.advance(seconds(60));
    while (!cache->empty()) std::this_thread::yield();
  }
  sweeper->sweep_now();
  EXPECT_EQ(cache->stats().expirations, 11U);
}

TEST_F(SweeperTest, AFailedSweepGoesToOnErrorAndTheNextStillComes) {
  bool broken = false;
  int errors = 0;
  options.on_error = [&](const std::exception_ptr&) { ++errors; };
  options.clock = [&] {
    if (broken) throw std::range_error("clock");
    return clock.now();
  };
  cache = make();
  sweeper.emplace(Duration::forever()).watch(*cache);
  clock.advance(seconds(60));
  broken = true;
  sweeper->sweep_now();
  EXPECT_EQ(errors, 1);
  broken = false;
  sweeper->sweep_now();
  EXPECT_TRUE(cache->empty());
}

TEST_F(SweeperTest, ACacheWaitsForItsSweep) {
  start([&] { pause.hold(); });
  expect_to_wait_for(pause, [&] { cache.reset(); });
}

TEST_F(SweeperTest, ACacheDoesNotWaitForTheSweepOfAnother) {
  start([&] { pause.hold(); });
  pause.wait_until_held();
  auto other = make();
  sweeper->watch(*other);
  const std::weak_ptr<int> value = other->get(0);
  other.reset();
  EXPECT_TRUE(value.expired());
  pause.release();
  sweeper->sweep_now();
}

TEST_F(SweeperTest, ASweeperWaitsForItsSweep) {
  start([&] { pause.hold(); });
  expect_to_wait_for(pause, [&] { sweeper.reset(); });
  EXPECT_EQ(cache->stats().expirations, 8U);
}

TEST_F(SweeperTest, AListenerMayDestroyTheSweeperAndTheCache) {
  const auto gone = std::make_shared<test::Gate>();
  start([this, gone] {
    pause.hold();
    sweeper.reset();
    cache.reset();
    gone->set();
  });
  pause.release();
  gone->wait();
  EXPECT_EQ(cache, nullptr);
}

}  // namespace
}  // namespace shardcache
