// A source that fails or hangs, behind a cache that may serve stale values.

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "shardcache/loading_cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/source.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using absl::StatusCode;
using std::chrono::hours;
using std::chrono::milliseconds;
using std::chrono::seconds;

using Ints = std::vector<int>;
using IntCache = LoadingCache<int, int>;

constexpr int kOld = 1;
constexpr int kNew = 2;

class OutageTest : public testing::Test {
 protected:
  OutageTest() {
    options.capacity = 10'000;
    options.clock = clock.reader();
    options.expire_after_write = seconds(10);
    options.keep_stale_for = hours(1);
    options.serve_stale_on_error = true;
    options.on_error = [this](const std::exception_ptr&) { ++errors; };
  }
  ~OutageTest() override {
    end_hang();
    EXPECT_TRUE(!cache.has_value() || test::is_whole(*cache));
  }

  // Each of the keys from 0 holds kOld, and has this age.
  void make(seconds age, int count = 1) {
    cache.emplace(options, source.loader());
    keys.resize(static_cast<size_t>(count));
    std::iota(keys.begin(), keys.end(), 0);
    for (const int key : keys) cache->put(key, kOld);
    clock.advance(age);
  }
  Ints all(int value) const { return Ints(keys.size(), value); }

  void use_executor() {
    options.executor = [this](std::function<void()> task) {
      tasks.push_back(std::move(task));
    };
  }
  void run_tasks() {
    for (const auto& task : std::exchange(tasks, {})) task();
  }

  // Runs `call` on another thread, where the source's first call hangs.
  void hang(std::function<void()> call) {
    source.on_call = [this](int number) {
      if (number == 1) {
        pause_.hold();
      } else if (on_retry) {
        on_retry();
      }
    };
    hung_.emplace(std::move(call));
    pause_.wait_until_held();
  }
  void hang_a_get() {
    hang([this] { cache->try_get(0).IgnoreError(); });
  }
  void end_hang() {
    pause_.release();
    hung_.reset();
  }

  test::FakeClock clock;
  test::Source source;
  IntCache::Options options;
  std::optional<IntCache> cache;
  Ints keys;
  std::vector<std::function<void()>> tasks;
  std::atomic<int> errors{0};
  std::function<void()> on_retry;

 private:
  test::Pause pause_;
  std::optional<test::Thread> hung_;
};

// Every call, with and without an executor, a batch loader and refresh_after.
class AnyOutageTest
    : public OutageTest,
      public testing::WithParamInterface<std::tuple<int, bool, bool, bool>> {
 protected:
  AnyOutageTest() {
    if (std::get<1>(GetParam())) use_executor();
    if (std::get<2>(GetParam())) options.batch_loader = source.batch_loader();
    if (std::get<3>(GetParam())) options.refresh_after = seconds(5);
  }

  int get(Duration timeout = Duration::forever()) {
    switch (std::get<0>(GetParam())) {
      case 0:
        return cache->get(0, timeout);
      case 1:
        return cache->try_get(0, timeout).value_or(-1);
      case 2:
        return cache->get_all({0}, timeout).at(0);
      default:
        return cache->try_get_all({0}, timeout).at(0).value_or(-1);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Each, AnyOutageTest,
                         testing::Combine(testing::Range(0, 4), testing::Bool(),
                                          testing::Bool(), testing::Bool()));

TEST_P(AnyOutageTest, TheBackOffHoldsAcrossTheDeadline) {
  make(seconds(5));
  source.down = true;
  for (int i = 0; i < 1500; ++i) {
    ASSERT_EQ(get(), kOld);
    run_tasks();
    clock.advance(milliseconds(10));
  }
  // They come 0, 1, 3 and 7 seconds after the first.
  EXPECT_EQ(source.calls, 4);
  EXPECT_EQ(errors, 4);
  source.down = false;
  clock.advance(options.max_retry_after.to_chrono());
  EXPECT_EQ(get(), kNew);
}

TEST_P(AnyOutageTest, AHungLoadCostsOneTimeoutAndIsThenRetried) {
  if (options.refresh_after.is_forever()) {
    make(seconds(10));
    hang([this] { get(); });
  } else {
    make(seconds(5));
    hang([this] {
      get();
      run_tasks();
    });
    clock.advance(seconds(5));
  }
  EXPECT_EQ(get(milliseconds(1)), kOld);
  for (int i = 0; i < 100; ++i) ASSERT_EQ(get(), kOld);
  EXPECT_EQ(source.calls, 1);
  EXPECT_EQ(errors, 1);

  source.version = 3;
  clock.advance(seconds(1));
  EXPECT_EQ(get(), options.executor ? kOld : 3);
  run_tasks();
  EXPECT_EQ(get(), 3);
  end_hang();
  EXPECT_EQ(get(), 3);
  EXPECT_EQ(source.calls, 2);
}

TEST_F(OutageTest, TheBackOffHoldsForEveryKindOfLifetime) {
  source.down = true;
  options.expire_after_write = Duration::forever();
  for (const bool slides : {false, true}) {
    if (slides) options.expire_after_access = seconds(10);
    make(seconds(0));
    if (!slides) cache->put(0, kOld, seconds(10));
    clock.advance(seconds(10));
    source.calls = 0;
    test::run_threads(4, [&](int) {
      for (int i = 0; i < 100; ++i) ASSERT_EQ(cache->get(0), kOld);
    });
    EXPECT_EQ(source.calls, 1);
  }
}

TEST_F(OutageTest, AnEraseEndsTheBackOff) {
  make(seconds(10));
  source.down = true;
  EXPECT_EQ(cache->get(0), kOld);
  source.down = false;
  cache->erase(0);
  EXPECT_EQ(cache->get(0), kNew);
}

TEST_F(OutageTest, AQueuedRefreshRespectsALaterFailure) {
  use_executor();
  options.refresh_after = seconds(5);
  make(seconds(5));
  source.down = true;
  cache->get(0);
  clock.advance(seconds(5));
  cache->get(0);
  run_tasks();
  EXPECT_EQ(source.calls, 1);
}

TEST_F(OutageTest, CallersWithNoTimeoutFindAHangByTheClock) {
  make(seconds(10));
  hang_a_get();
  clock.advance(seconds(60));
  EXPECT_EQ(cache->get(0), kOld);
  EXPECT_EQ(errors, 1);
  clock.advance(seconds(1));
  EXPECT_EQ(cache->get(0), kNew);
}

TEST_F(OutageTest, AWaiterWithNoTimeoutStopsAtHungAfter) {
  options.hung_after = milliseconds(1);
  make(seconds(10));
  hang_a_get();
  EXPECT_EQ(cache->get(0), kOld);
}

TEST_F(OutageTest, ALoadThatWasOnlySlowIsStillStored) {
  make(seconds(10));
  hang_a_get();
  EXPECT_EQ(cache->get(0, Duration()), kOld);
  clock.advance(seconds(1));
  source.version = 3;
  test::Pause retry;
  on_retry = [&] { retry.hold(); };
  test::Thread retrier([&] { EXPECT_EQ(cache->get(0), 3); });
  retry.wait_until_held();
  // The second retry is twice as far off as the first was.
  clock.advance(seconds(1));
  EXPECT_EQ(cache->get(0), kOld);
  end_hang();
  EXPECT_EQ(cache->peek(0), kNew);
  retry.release();
  retrier.join();
  EXPECT_EQ(cache->peek(0), kNew);
}

TEST_F(OutageTest, ARetryServesThoseWhoWaitWithNoStaleValue) {
  options.hung_after = milliseconds(1);
  make(seconds(0), 0);
  hang_a_get();
  const test::Thread waiter([&] { EXPECT_EQ(cache->get(0), kNew); });
  test::wait_for_misses(*cache, 2);
  EXPECT_EQ(cache->try_get(0, Duration()).status().code(),
            StatusCode::kDeadlineExceeded);
  clock.advance(seconds(2));
  EXPECT_EQ(cache->get(0), kNew);
}

TEST_F(OutageTest, AnInvalidationBeatsAHungLoadAndItsRetry) {
  make(seconds(10));
  hang_a_get();
  cache->get(0, Duration());
  clock.advance(seconds(1));
  on_retry = [&] { cache->erase(0); };
  EXPECT_EQ(cache->get(0), kNew);
  end_hang();
  EXPECT_TRUE(cache->empty());
}

TEST_F(OutageTest, ARetryThatNeedsItsOwnKeyIsACycle) {
  make(seconds(0), 0);
  hang_a_get();
  cache->try_get(0, Duration()).IgnoreError();
  clock.advance(seconds(1));
  on_retry = [&] {
    clock.advance(hours(1));
    EXPECT_EQ(cache->try_get(0).status().code(),
              StatusCode::kFailedPrecondition);
  };
  EXPECT_EQ(cache->get(0), kNew);
}

TEST_F(OutageTest, ACallerRetriesWhenTheExecutorDoesNot) {
  use_executor();
  make(seconds(10));
  hang_a_get();
  cache->get(0, Duration());
  for (int second = 0; second < 60; ++second) {
    clock.advance(seconds(1));
    ASSERT_EQ(cache->get(0), kOld);
  }
  EXPECT_EQ(tasks.size(), 1U);
  clock.advance(seconds(1));
  EXPECT_EQ(cache->get(0), kNew);
}

TEST_F(OutageTest, AHungRefreshOfAValueThatNeverExpiresIsRetried) {
  options.expire_after_write = Duration::forever();
  options.refresh_after = seconds(5);
  make(seconds(5));
  hang_a_get();
  for (int second = 0; second < 60; ++second) {
    clock.advance(seconds(1));
    ASSERT_EQ(cache->get(0), kOld);
  }
  clock.advance(seconds(1));
  EXPECT_EQ(cache->get(0), kNew);
  EXPECT_EQ(errors, 1);
}

// A wait for each key would take a thousand seconds.
TEST_F(OutageTest, AGetAllOfAHungBatchWaitsOnce) {
  options.batch_loader = source.batch_loader();
  make(seconds(10), 5000);
  hang([this] { cache->get_all(keys); });
  EXPECT_EQ(cache->get_all(keys, milliseconds(200)), all(kOld));
  EXPECT_EQ(cache->get_all(keys), all(kOld));
  clock.advance(seconds(1));
  EXPECT_EQ(cache->get_all(keys), all(kNew));
  EXPECT_EQ(source.calls, 2);
}

TEST_F(OutageTest, KeysThatAreDueTogetherAreOneBatch) {
  options.serve_stale_on_error = false;
  options.batch_loader = source.batch_loader();
  options.refresh_after = seconds(5);
  for (const bool in_background : {false, true}) {
    if (in_background) use_executor();
    make(seconds(5), 500);
    source.calls = source.batches = errors = 0;
    source.down = true;
    for (int round = 0; round < 2; ++round) {
      EXPECT_EQ(cache->get_all(keys), all(kOld));
      run_tasks();
    }
    EXPECT_EQ(errors, 1);
    source.down = false;
    clock.advance(seconds(1));
    EXPECT_EQ(cache->get_all(keys), all(in_background ? kOld : kNew));
    run_tasks();
    EXPECT_EQ(cache->get_all(keys), all(kNew));
    EXPECT_EQ(source.calls, 2);
    EXPECT_EQ(source.batches, 2);
  }
}

TEST_F(OutageTest, HungAfterMustBePositive) {
  options.hung_after = Duration();
  EXPECT_THROW(make(seconds(0)), std::invalid_argument);
}

}  // namespace
}  // namespace shardcache
