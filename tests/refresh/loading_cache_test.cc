// What LoadingCache adds: batches, refresh-ahead, stale values and jitter.

#include "shardcache/loading_cache.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <exception>
#include <functional>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using absl::StatusCode;
using std::chrono::hours;
using std::chrono::seconds;
using test::wait_for_misses;

using Ints = std::vector<int>;
using Pairs = std::vector<std::pair<int, int>>;
using Result = absl::StatusOr<int>;

// Tells the test when a call reaches a key. Keys collide in twos.
struct WatchedHash {
  size_t operator()(int key) const {
    if (*on_hash) (*on_hash)(key);
    return static_cast<size_t>(key / 2);
  }
  const std::function<void(int)>* on_hash = nullptr;
};

using IntCache = LoadingCache<int, int, WatchedHash>;

// The source has 100 * version + key for each key.
class LoadingCacheTest : public testing::Test {
 protected:
  LoadingCacheTest() {
    options.capacity = 10'000;
    options.shards = 4;
    options.clock = clock.reader();
    options.on_error = [this](const std::exception_ptr& error) {
      errors.push_back(error);
    };
  }
  ~LoadingCacheTest() override {
    if (made_) {
      EXPECT_TRUE(test::is_whole(*made_));
    }
  }

  IntCache& make() {
    const auto loader = [this](int key) -> Result {
      ++loads;
      const int value = 100 * version + key;
      if (on_load) on_load(key);
      if (down) return outage;
      return value;
    };
    return made_.emplace(options, loader, WatchedHash{&on_hash});
  }

  test::FakeClock clock;
  IntCache::Options options;
  std::atomic<int> version{1};
  std::atomic<int> loads{0};
  std::atomic<bool> down{false};
  const absl::Status outage = absl::UnavailableError("down");
  std::function<void(int)> on_load;
  std::function<void(int)> on_hash;
  std::vector<std::exception_ptr> errors;

 private:
  std::optional<IntCache> made_;
};

// Loading ---------------------------------------------------------------------

TEST_F(LoadingCacheTest, OnlyTheLoadingCallsUseTheLoader) {
  IntCache& cache = make();
  EXPECT_EQ(cache.get_if_present(1), std::nullopt);
  EXPECT_FALSE(cache.pin(1));
  EXPECT_FALSE(cache.get_stale(1));
  EXPECT_EQ(loads, 0);
  EXPECT_EQ(cache.get(1), 101);
  EXPECT_EQ(cache(2), 102);
  EXPECT_EQ(cache.try_get(3), Result(103));
  EXPECT_EQ(cache.get_all({4, 1, 5, 4}), (Ints{104, 101, 105, 104}));
  EXPECT_EQ(loads, 5);
  EXPECT_EQ(clock.reads(), 0);
}

TEST_F(LoadingCacheTest, AFailureIsAStatusOrALoadError) {
  IntCache& cache = make();
  down = true;
  EXPECT_EQ(cache.try_get(1).status().code(), StatusCode::kUnavailable);
  EXPECT_THROW(cache.get(1), LoadError);
  down = false;
  EXPECT_EQ(cache.get(1), 101);
  EXPECT_TRUE(errors.empty());
}

TEST_F(LoadingCacheTest, AMoveOnlyLoaderFollowsTheCacheThroughAMove) {
  auto loader = [offset = std::make_unique<int>(7)](int key) {
    return key + *offset;
  };
  auto first = std::make_unique<IntCache>(options, std::move(loader),
                                          WatchedHash{&on_hash});
  IntCache second = std::move(*first);
  first.reset();
  EXPECT_EQ(second.get(1), 8);
}

TEST_F(LoadingCacheTest, ABadOptionIsRejectedByName) {
  const IntCache::Options good = options;
  const auto rejection = [&]() -> std::string {
    try {
      make();
    } catch (const std::invalid_argument& error) {
      options = good;
      return error.what();
    }
    return "accepted";
  };
  options.refresh_after = seconds(-1);
  EXPECT_EQ(rejection(),
            "shardcache: refresh_after must be from 0 to forever()");
  options.retry_after = seconds(0);
  EXPECT_EQ(rejection(), "shardcache: retry_after must be more than 0");
  options.retry_after = hours(1);
  EXPECT_EQ(rejection(),
            "shardcache: max_retry_after must be at least retry_after");
  options.serve_stale_on_error = true;
  EXPECT_EQ(rejection(),
            "shardcache: keep_stale_for must be more than 0 with "
            "serve_stale_on_error");
  for (double jitter : {-0.1, 1.1, std::numeric_limits<double>::quiet_NaN()}) {
    options.jitter = jitter;
    EXPECT_EQ(rejection(), "shardcache: jitter must be from 0 to 1");
  }
  EXPECT_THROW(IntCache(options, std::function<int(int)>()),
               std::invalid_argument);
}

// Batches ---------------------------------------------------------------------

class BatchTest : public LoadingCacheTest {
 protected:
  BatchTest() {
    options.batch_loader = [this](const Ints& keys) -> absl::StatusOr<Pairs> {
      {
        const std::lock_guard lock(mutex_);
        batches.push_back(keys);
      }
      Pairs pairs;
      for (int key : keys) {
        pairs.emplace(pairs.begin(), key, 100 * version + key);
      }
      if (on_batch) on_batch(pairs);
      if (down) return outage;
      return pairs;
    };
  }

  std::vector<Ints> batches;
  std::function<void(Pairs&)> on_batch;

 private:
  std::mutex mutex_;
};

TEST_F(BatchTest, OneCallLoadsEachMissingKeyOnce) {
  IntCache& cache = make();
  cache.put(2, 0);
  EXPECT_EQ(cache.get_all({5, 2, 4, 5, 1}), (Ints{105, 0, 104, 105, 101}));
  EXPECT_EQ(cache.get_all({1, 4}), (Ints{101, 104}));
  EXPECT_TRUE(cache.get_all({}).empty());
  EXPECT_EQ(batches, (std::vector<Ints>{{5, 4, 1}}));
  EXPECT_EQ(loads, 0);
  EXPECT_EQ(cache.stats().loads, 3U);
  EXPECT_EQ(cache.stats().hits + cache.stats().misses, 7U);
}

TEST_F(BatchTest, ABatchMayBeLargerThanTheCache) {
  options.capacity = 1;
  IntCache& cache = make();
  EXPECT_EQ(cache.get_all({1, 2, 3, 1}), (Ints{101, 102, 103, 101}));
  EXPECT_EQ(cache.size(), 1U);
}

TEST_F(BatchTest, AKeyLeftOutFailsAloneAndAnExtraOneIsIgnored) {
  IntCache& cache = make();
  on_batch = [](Pairs& pairs) { pairs = {{3, 30}, {0, 0}, {9, 90}}; };
  EXPECT_THROW(cache.get_all({2, 3}), LoadError);
  EXPECT_EQ(cache.keys(), Ints{3});
  const std::vector<Result> results = cache.try_get_all({1, 3});
  EXPECT_EQ(results.at(0).status().code(), StatusCode::kNotFound);
  EXPECT_EQ(results.at(1), Result(30));
  EXPECT_EQ(cache.stats().load_failures, 2U);
}

TEST_F(BatchTest, AFailedBatchFailsItsKeysAndTheirWaiters) {
  IntCache& cache = make();
  cache.put(3, 30);
  std::optional<test::Thread> waiter;
  on_batch = [&](Pairs&) {
    waiter.emplace([&] {
      EXPECT_EQ(cache.try_get(2).status().code(), StatusCode::kUnavailable);
    });
    wait_for_misses(cache, 3);
  };
  down = true;
  const Result failed = outage;
  EXPECT_EQ(cache.try_get_all({1, 2, 3}),
            (std::vector<Result>{failed, failed, 30}));
  waiter.reset();

  down = false;
  on_batch = [](Pairs&) { throw std::range_error("batch"); };
  EXPECT_THROW(cache.get_all({1, 2}), std::range_error);
  on_batch = nullptr;
  EXPECT_EQ(cache.get_all({1, 2}), (Ints{101, 102}));
  EXPECT_EQ(loads, 0);
}

TEST_F(BatchTest, ABatchThatIsGivenUpEarlyWakesItsWaiters) {
  IntCache& cache = make();
  absl::Status status;
  std::optional<test::Thread> waiter;
  on_hash = [&](int key) {
    if (key != 2) return;
    waiter.emplace([&] { status = cache.try_get(1).status(); });
    wait_for_misses(cache, 2);
    throw std::range_error("hash");
  };
  EXPECT_THROW(cache.get_all({1, 2}), std::range_error);
  waiter.reset();
  EXPECT_EQ(status.code(), StatusCode::kAborted);
  EXPECT_FALSE(status.message().empty());
  EXPECT_EQ(cache.get(1), 101);
}

TEST_F(BatchTest, ABatchJoinsALoadInFlightAndDoesNotHoldUpItsOwnKeys) {
  IntCache& cache = make();
  test::Pause loading;
  on_load = [&](int) { loading.hold(); };
  const test::Thread single([&] { EXPECT_EQ(cache.get(1), 101); });
  loading.wait_until_held();
  version = 2;
  const std::vector<Result> hasty = cache.try_get_all({1, 2}, Duration());
  EXPECT_EQ(hasty.at(0).status().code(), StatusCode::kDeadlineExceeded);
  EXPECT_EQ(hasty.at(1), Result(202));

  test::Thread batch(
      [&] { EXPECT_EQ(cache.get_all({1, 3}), (Ints{101, 203})); });
  wait_for_misses(cache, 5);
  EXPECT_EQ(cache.get(3), 203);
  loading.release();
  batch.join();
  EXPECT_EQ(batches, (std::vector<Ints>{{2}, {3}}));
}

TEST_F(BatchTest, TwoBatchesThatEachLeadAKeyOfTheOtherBothFinish) {
  IntCache& cache = make();
  // Each takes its first key, and waits at the hit between for the other.
  cache.put(0, 0);
  on_hash = [&](int key) {
    if (key == 0) wait_for_misses(cache, 2);
  };
  on_batch = [&](Pairs&) { wait_for_misses(cache, 4); };
  test::run_threads(2, [&](int thread) {
    EXPECT_EQ(cache.get_all({1 + thread, 0, 2 - thread}),
              (Ints{101 + thread, 0, 102 - thread}));
  });
  std::sort(batches.begin(), batches.end());
  EXPECT_EQ(batches, (std::vector<Ints>{{1}, {2}}));
}

TEST_F(BatchTest, AnInvalidationBeatsTheBatchForItsKeyOnly) {
  IntCache& cache = make();
  on_batch = [&](Pairs&) {
    cache.erase(1);
    cache.put(2, 0);
  };
  EXPECT_EQ(cache.get_all({1, 2, 3}), (Ints{101, 102, 103}));
  EXPECT_EQ(cache.peek(1), std::nullopt);
  EXPECT_EQ(cache.peek(2), 0);
  EXPECT_EQ(cache.peek(3), 103);
}

TEST_F(BatchTest, AKeyMayBeErasedBetweenTwoMentionsOfIt) {
  IntCache& cache = make();
  cache.put(0, 0);
  on_hash = [&](int key) {
    if (key == 0) test::Thread([&] { cache.erase(1); }).join();
  };
  EXPECT_EQ(cache.try_get_all({1, 0, 1}), (std::vector<Result>{101, 0, 101}));
  EXPECT_EQ(batches, (std::vector<Ints>{{1}}));
}

TEST_F(BatchTest, ABatchLoaderMayGetOtherKeysButNotItsOwn) {
  IntCache& cache = make();
  on_batch = [&](Pairs&) {
    EXPECT_EQ(cache.get(3), 103);
    EXPECT_EQ(cache.try_get(2).status().code(),
              StatusCode::kFailedPrecondition);
  };
  EXPECT_EQ(cache.get_all({1, 2}), (Ints{101, 102}));
}

TEST_F(BatchTest, AListenerMayGetAnyKeyOfTheBatchThatEvicts) {
  IntCache* cache = nullptr;
  std::optional<Result> seen;
  options.capacity = 2;
  options.shards = 1;
  options.on_removal = [&](int key, int, RemovalCause) {
    if (key == 8) seen = cache->try_get(2);
  };
  cache = &make();
  cache->put(8, 0);
  cache->put(9, 0);
  cache->get_all({1, 2});
  EXPECT_EQ(seen, Result(102));
}

// Refresh on the caller's thread ----------------------------------------------

class RefreshTest : public LoadingCacheTest {
 protected:
  RefreshTest() {
    options.refresh_after = seconds(10);
    options.expire_after_write = hours(1);
  }

  // Key 1 holds 101 and has just fallen due, and the source has 201.
  IntCache& make_due() {
    IntCache& cache = make();
    cache.put(1, 101);
    version = 2;
    clock.advance(seconds(10));
    return cache;
  }

  // Asks for key 1 each second, and returns the seconds at which it was loaded.
  Ints seconds_of_loads(IntCache& cache, int count) {
    Ints found;
    for (int second = 0; second < count; ++second) {
      const int before = loads;
      cache.get(1);
      cache.get(1);
      found.insert(found.end(), static_cast<size_t>(loads - before), second);
      clock.advance(seconds(1));
    }
    return found;
  }
};

TEST_F(RefreshTest, TheCallerThatFindsAValueDueGetsTheNewOne) {
  std::vector<RemovalCause> causes;
  options.on_removal = [&](int, int, RemovalCause cause) {
    causes.push_back(cause);
  };
  IntCache& cache = make_due();
  EXPECT_EQ(cache.get_if_present(1), 101);
  EXPECT_EQ(cache.peek(1), 101);
  EXPECT_EQ(cache.get(1), 201);
  EXPECT_EQ(causes, std::vector<RemovalCause>{RemovalCause::kReplaced});
  EXPECT_EQ(cache.stats().misses, 0U);
  EXPECT_EQ(cache.stats().loads, 1U);
  EXPECT_EQ(seconds_of_loads(cache, 25), (Ints{10, 20}));
}

TEST_F(RefreshTest, ARefreshStartsANewLifetime) {
  IntCache& cache = make_due();
  EXPECT_EQ(cache.get_all({1, 1, 2}), (Ints{201, 101, 202}));
  EXPECT_EQ(loads, 2);
  clock.advance(hours(1) - seconds(1));
  EXPECT_EQ(cache.peek(1), 201);
  clock.advance(seconds(1));
  EXPECT_EQ(cache.peek(1), std::nullopt);
}

TEST_F(RefreshTest, RefreshNeedsNoExpiry) {
  options.expire_after_write = Duration::forever();
  EXPECT_EQ(make_due().try_get(1), Result(201));
}

TEST_F(RefreshTest, OthersGetTheOldValueUntilItExpiresAndThenJoin) {
  IntCache& cache = make_due();
  test::Pause loading;
  on_load = [&](int) { loading.hold(); };
  const auto get_new = [&] { EXPECT_EQ(cache.get(1), 201); };
  const test::Thread refresher(get_new);
  loading.wait_until_held();
  EXPECT_EQ(seconds_of_loads(cache, 100), Ints{});
  EXPECT_EQ(cache.get(1), 101);

  clock.advance(hours(1));
  test::Thread waiter(get_new);
  wait_for_misses(cache, 1);
  loading.release();
  waiter.join();
  EXPECT_EQ(loads, 1);
}

TEST_F(RefreshTest, ManyThreadsStartOneRefresh) {
  IntCache& cache = make_due();
  for (int round = 1; round <= 20; ++round) {
    test::run_threads(4, [&](int) {
      for (int i = 0; i < 20; ++i) cache.get(1);
    });
    ASSERT_EQ(loads, round);
    clock.advance(seconds(10));
  }
}

TEST_F(RefreshTest, TheLoaderOfARefreshSeesTheOldValue) {
  IntCache& cache = make_due();
  on_load = [&](int key) { EXPECT_EQ(cache.get(key), 101); };
  EXPECT_EQ(cache.get(1), 201);
}

TEST_F(RefreshTest, AnInvalidationBeatsARefresh) {
  const auto left_after = [&](const std::function<void(IntCache&)>& change) {
    IntCache& cache = make_due();
    on_load = [&](int) { change(cache); };
    cache.get(1);
    return cache.peek(1);
  };
  EXPECT_EQ(left_after([](IntCache& c) { c.put(1, 0); }), 0);
  EXPECT_EQ(left_after([](IntCache& c) { c.erase(1); }), std::nullopt);
  EXPECT_EQ(left_after([](IntCache& c) { c.clear(); }), std::nullopt);
  EXPECT_EQ(left_after(
                [](IntCache& c) { c.erase_if([](int, int) { return true; }); }),
            std::nullopt);
}

TEST_F(RefreshTest, ACallerNeverSeesTheOldValueAfterTheNew) {
  IntCache& cache = make_due();
  on_load = [&](int) { cache.erase_if([](int, int) { return false; }); };
  const int first = cache.get(1);
  on_load = nullptr;
  EXPECT_GE(cache.get(1), first);
  clock.advance(seconds(1));
  EXPECT_EQ(cache.get(1), 201);
}

TEST_F(RefreshTest, FailuresKeepTheOldValueAndBackOffUntilASuccess) {
  options.retry_after = seconds(2);
  options.max_retry_after = seconds(9);
  IntCache& cache = make_due();
  down = true;
  EXPECT_EQ(seconds_of_loads(cache, 41), (Ints{0, 2, 6, 14, 23, 32}));
  EXPECT_EQ(cache.peek(1), 101);
  EXPECT_EQ(cache.stats().load_failures, 6U);
  ASSERT_EQ(errors.size(), 6U);
  EXPECT_THROW(std::rethrow_exception(errors[0]), LoadError);

  down = false;
  EXPECT_EQ(cache.get(1), 201);
  down = true;
  EXPECT_EQ(seconds_of_loads(cache, 17), (Ints{10, 12, 16}));
}

TEST_F(RefreshTest, BackOffCountsFromTheEndOfASlowFailure) {
  IntCache& cache = make_due();
  on_load = [&](int) {
    clock.advance(seconds(30));
    throw std::range_error("slow");
  };
  EXPECT_EQ(cache.get(1), 101);
  ASSERT_EQ(errors.size(), 1U);
  EXPECT_THROW(std::rethrow_exception(errors[0]), std::range_error);
  on_load = nullptr;
  EXPECT_EQ(seconds_of_loads(cache, 2), Ints{1});
}

TEST_F(RefreshTest, AFailedRefreshDoesNotLengthenTheLifetime) {
  IntCache& cache = make_due();
  down = true;
  clock.advance(hours(1) - seconds(11));
  EXPECT_EQ(cache.get(1), 101);
  clock.advance(seconds(1));
  EXPECT_THROW(cache.get(1), LoadError);
}

// Refresh on an executor ------------------------------------------------------

class ExecutorTest : public RefreshTest {
 protected:
  ExecutorTest() {
    options.executor = [this](std::function<void()> task) {
      tasks.push_back(std::move(task));
    };
  }

  std::vector<std::function<void()>> tasks;
};

TEST_F(ExecutorTest, CallersGetTheOldValueAndQueueOneTask) {
  IntCache& cache = make_due();
  EXPECT_EQ(seconds_of_loads(cache, 100), Ints{});
  EXPECT_EQ(cache.get(1), 101);
  ASSERT_EQ(tasks.size(), 1U);
  const std::function<void()> copy = tasks[0];
  tasks[0]();
  EXPECT_EQ(cache.get(1), 201);
  copy();
  EXPECT_EQ(loads, 1);
}

TEST_F(ExecutorTest, ATaskThatHasRunNeedNotBeDestroyedForARetry) {
  IntCache& cache = make_due();
  down = true;
  cache.get(1);
  tasks.at(0)();
  clock.advance(seconds(1));
  EXPECT_EQ(cache.get(1), 101);
  EXPECT_EQ(tasks.size(), 2U);
  EXPECT_EQ(errors.size(), 1U);
}

TEST_F(ExecutorTest, AMissDoesNotWaitForAQueuedTask) {
  IntCache& cache = make_due();
  cache.get(1);
  clock.advance(hours(1));
  EXPECT_EQ(cache.get(1, Duration()), 201);
  tasks.at(0)();
  EXPECT_EQ(loads, 1);
}

TEST_F(ExecutorTest, ATaskWhoseEntryHasGoneDoesNothing) {
  IntCache& cache = make();
  cache.get_all({1, 2, 3});
  clock.advance(seconds(10));
  cache.get_all({1, 2, 3});
  cache.erase(1);
  cache.trim_to(0);
  cache.put(3, 0);
  ASSERT_EQ(tasks.size(), 3U);
  for (const auto& task : tasks) task();
  EXPECT_EQ(loads, 3);
  EXPECT_EQ(cache.keys(), Ints{3});
  EXPECT_EQ(cache.peek(3), 0);
}

TEST_F(ExecutorTest, ADroppedTaskIsAskedForAgainAfterRetryAfter) {
  IntCache& cache = make_due();
  cache.get(1);
  tasks.clear();
  cache.get(1);
  EXPECT_TRUE(tasks.empty());
  clock.advance(seconds(1));
  cache.get(1);
  tasks.at(0)();
  EXPECT_EQ(cache.get(1), 201);
}

TEST_F(ExecutorTest, AnExecutorMayThrowOrRunTheTaskAtOnce) {
  int calls = 0;
  options.executor = [&](const std::function<void()>& task) {
    if (++calls == 1) throw std::range_error("full");
    task();
  };
  IntCache& cache = make_due();
  EXPECT_EQ(seconds_of_loads(cache, 3), Ints{1});
  EXPECT_EQ(cache.get(1), 201);
  EXPECT_EQ(calls, 2);
  ASSERT_EQ(errors.size(), 1U);
  EXPECT_THROW(std::rethrow_exception(errors[0]), std::range_error);
}

// Stale values on error -------------------------------------------------------

class StaleTest : public BatchTest {
 protected:
  StaleTest() {
    options.expire_after_write = seconds(10);
    options.keep_stale_for = seconds(60);
    options.serve_stale_on_error = true;
  }

  // Key 1 held 101 and has just expired, and the source is down.
  IntCache& make_stale() {
    IntCache& cache = make();
    cache.put(1, 101);
    clock.advance(seconds(10));
    version = 2;
    down = true;
    return cache;
  }
};

TEST_F(StaleTest, AFailedLoadServesTheStaleValueWhileItIsKept) {
  IntCache& cache = make_stale();
  EXPECT_EQ(cache.get(1), 101);
  EXPECT_EQ(errors.size(), 1U);
  EXPECT_FALSE(cache.contains(1));
  clock.advance(seconds(59));
  EXPECT_EQ(cache.try_get_all({1, 2}), (std::vector<Result>{101, outage}));
  clock.advance(seconds(1));
  EXPECT_THROW(cache.get(1), LoadError);
  EXPECT_EQ(errors.size(), 2U);
}

TEST_F(StaleTest, AGoodLoadReplacesIt) {
  IntCache& cache = make_stale();
  down = false;
  EXPECT_EQ(cache.get(1), 201);
}

TEST_F(StaleTest, ItIsServedOnlyIfAskedFor) {
  options.serve_stale_on_error = false;
  EXPECT_THROW(make_stale().get(1), LoadError);
}

TEST_F(StaleTest, WaitersGetItTooAndTheFailureIsReportedOnce) {
  IntCache& cache = make_stale();
  on_load = [&](int) { wait_for_misses(cache, 4); };
  test::run_threads(4, [&](int) { EXPECT_EQ(cache.get(1), 101); });
  EXPECT_EQ(errors.size(), 1U);
}

TEST_F(StaleTest, AValueErasedDuringTheLoadIsNotServed) {
  IntCache& cache = make_stale();
  on_load = [&](int key) { cache.erase(key); };
  EXPECT_THROW(cache.get(1), LoadError);
}

// Jitter ----------------------------------------------------------------------

TEST_F(LoadingCacheTest, JitterSpreadsLifetimesAndOnlyShortensThem) {
  options.expire_after_write = seconds(100);
  options.jitter = 0.4;
  IntCache& cache = make();
  for (int key = 0; key < 2000; key += 2) cache.get(key);
  cache.put(-2, 0, seconds(101));
  clock.advance(seconds(59));
  EXPECT_EQ(cache.remove_expired(), 0U);
  clock.advance(seconds(1));
  for (int quarter = 0; quarter < 4; ++quarter) {
    clock.advance(seconds(10));
    EXPECT_NEAR(static_cast<double>(cache.remove_expired()), 250, 75);
  }
  EXPECT_EQ(cache.keys(), Ints{-2});  // A put's own ttl is exact.
}

TEST_F(LoadingCacheTest, JitterSpreadsRefreshes) {
  options.refresh_after = seconds(100);
  options.jitter = 1;
  IntCache& cache = make();
  for (int key = 0; key < 2000; key += 2) cache.put(key, 0);
  clock.advance(seconds(50));
  for (int key = 0; key < 2000; key += 2) cache.get(key);
  EXPECT_NEAR(loads, 500, 100);
  clock.advance(seconds(50));
  for (int key = 0; key < 2000; key += 2) ASSERT_EQ(cache.get(key), 100 + key);
}

}  // namespace
}  // namespace shardcache
