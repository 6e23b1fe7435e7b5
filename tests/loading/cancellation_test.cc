// pthread_cancel() wherever a cache runs user code or sleeps.

#include "shardcache/internal/base/cancellation.h"

#include <pthread.h>

#include <chrono>
#include <exception>
#include <functional>
#include <optional>
#include <stdexcept>
#include <utility>

#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "shardcache/background.h"
#include "shardcache/loading_cache.h"
#include "tests/support/async.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/source.h"

namespace shardcache {
namespace {

using std::chrono::seconds;

void cancel_self() {
  pthread_cancel(pthread_self());
  pthread_testcancel();
}

enum class End { kNotCancelled, kInTheCall, kAfterTheCall };

// Runs `call` on a thread of its own, and says where that was cancelled.
End end_of(const std::function<void()>& call) {
  End end = End::kInTheCall;
  test::Thread([&] {
    call();
    end = End::kAfterTheCall;
    pthread_testcancel();
    end = End::kNotCancelled;
  }).join();
  return end;
}

class CancellationTest : public testing::Test {
 protected:
  void SetUp() override {
    if (!internal::cancellation_can_unwind()) GTEST_SKIP();
    options.capacity = 100;
    options.clock = clock.reader();
    options.refresh_after = seconds(5);
    options.expire_after_write = seconds(10);
  }
  ~CancellationTest() override {
    if (!cache.has_value()) return;
    EXPECT_TRUE(test::is_whole(*cache));
    source.on_call = nullptr;
    source.down = false;
    clock.advance(seconds(10));
    EXPECT_EQ(cache->get(0, Duration()), 2);
  }

  // Key 0 is due for refresh.
  void make() {
    cache.emplace(options, source.loader());
    cache->put(0, 1);
    clock.advance(seconds(5));
  }

  // `call` loads key 0, and is cancelled once another thread waits for that.
  void expect_waiter_to_fail(const std::function<void()>& call) {
    test::Pause loading;
    source.on_call = [&](int) {
      loading.hold();
      cancel_self();
    };
    const test::Thread leader(
        [&] { EXPECT_EQ(end_of(call), End::kInTheCall); });
    loading.wait_until_held();
    clock.advance(seconds(10));
    const auto misses = cache->stats().misses;
    const test::Thread waiter([&] {
      EXPECT_EQ(cache->try_get(0).status().code(), absl::StatusCode::kAborted);
    });
    test::wait_for_misses(*cache, misses + 1);
    loading.release();
  }

  test::FakeClock clock;
  test::Source source;
  LoadingOptions<int, int> options;
  std::optional<LoadingCache<int, int>> cache;
};

TEST_F(CancellationTest, InALoadOrRefreshByEitherLoader) {
  for (const bool batches : {false, true}) {
    if (batches) options.batch_loader = source.batch_loader();
    for (const bool misses : {false, true}) {
      make();
      if (misses) cache->clear();
      expect_waiter_to_fail([&] { cache->get_all({0, 0}); });
    }
  }
  expect_waiter_to_fail([&] { cache->get_or_load(0, source.loader()); });
}

TEST_F(CancellationTest, InAnExecutorsTask) {
  std::function<void()> queued;
  options.executor = [&](std::function<void()> task) {
    queued = std::move(task);
  };
  make();
  cache->get(0);
  expect_waiter_to_fail(queued);
}

TEST_F(CancellationTest, InTheStartOfAnAsynchronousLoad) {
  make();
  cache->clear();
  const auto start = [&](int, const Promise<int>& p) {
    p.set(source.answer());
  };
  test::Reply reply;
  expect_waiter_to_fail(
      [&] { cache->get_or_load_async(0, start, reply.callback()); });
  EXPECT_EQ(reply.code(), absl::StatusCode::kAborted);
}

TEST_F(CancellationTest, ItWaitsForTheEndOfAWaitersCallback) {
  make();
  test::Promises promises;
  test::Reply next;
  cache->get_or_load_async(1, promises.loader(),
                           [](const absl::StatusOr<int>&) { cancel_self(); });
  cache->get_or_load_async(1, promises.loader(), next.callback());
  EXPECT_EQ(end_of([&] { promises[0].set(7); }), End::kAfterTheCall);
  EXPECT_EQ(next.value(), 7);
}

TEST_F(CancellationTest, InAnExecutor) {
  options.executor = [](const std::function<void()>&) { cancel_self(); };
  make();
  EXPECT_EQ(end_of([&] { cache->get(0); }), End::kInTheCall);
}

TEST_F(CancellationTest, InCompute) {
  make();
  const auto change = [](const int*) {
    cancel_self();
    return 7;
  };
  EXPECT_EQ(end_of([&] { cache->compute(0, change); }), End::kInTheCall);
  EXPECT_EQ(cache->peek(0), 1);
}

TEST_F(CancellationTest, InAWaitFromInsideALoader) {
  make();
  test::Pause loading;
  source.on_call = [&](int) { loading.hold(); };
  const test::Thread leader([&] { EXPECT_EQ(cache->get(1), 2); });
  loading.wait_until_held();
  for (const Duration timeout : {Duration::forever(), Duration(seconds(99))}) {
    const auto wait = [&](int) {
      pthread_cancel(pthread_self());
      return cache->get(1, timeout);
    };
    EXPECT_EQ(end_of([&] { cache->get_or_load(2, wait); }), End::kInTheCall);
  }
  loading.release();
}

TEST_F(CancellationTest, ItWaitsForTheEndOfOnRemovalAndOnError) {
  int removals = 0;
  options.on_removal = [&](int key, int, RemovalCause) {
    if (key == 0) return;
    cancel_self();
    ++removals;
  };
  options.on_error = [](const std::exception_ptr&) { cancel_self(); };
  make();
  source.down = true;
  EXPECT_EQ(end_of([&] { cache->get(0); }), End::kAfterTheCall);
  cache->put(1, 1);
  cache->put(2, 1);
  EXPECT_EQ(end_of([&] { cache->clear(); }), End::kAfterTheCall);
  EXPECT_EQ(removals, 2);
  options.on_removal = nullptr;
  make();
}

TEST_F(CancellationTest, ItWaitsForTheEndOfALoadInsideACatchBlock) {
  make();
  source.on_call = [](int) { cancel_self(); };
  const auto load_in_handler = [&] {
    try {
      throw std::range_error("first try");
    } catch (const std::range_error&) {
      cache->get(1);
    }
  };
  EXPECT_EQ(end_of(load_in_handler), End::kAfterTheCall);
}

TEST_F(CancellationTest, APoolsThreadIgnoresItAndDestructorsPutItOff) {
  std::optional<RefreshPool> pool(std::in_place);
  options.executor = pool->executor();
  make();
  source.on_call = [](int) { cancel_self(); };
  for (int round = 1; round <= 2; ++round) {
    cache->get(0);
    pool->wait_until_idle();
    EXPECT_EQ(source.calls, round);
    clock.advance(seconds(5));
  }
  const auto destroy = [&] {
    pthread_cancel(pthread_self());
    pool.reset();
    cache.reset();
  };
  EXPECT_EQ(end_of(destroy), End::kAfterTheCall);
}

}  // namespace
}  // namespace shardcache
