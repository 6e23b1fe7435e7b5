// A LoadingCache with an asynchronous loader, get_async, and
// erase_on_not_found.

#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <optional>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "shardcache/loading_cache.h"
#include "tests/support/async.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/source.h"

namespace shardcache {
namespace {

using absl::StatusCode;
using std::chrono::seconds;
using test::Reply;

using Ints = std::vector<int>;
using IntCache = LoadingCache<int, int>;

constexpr int kOld = 1;
constexpr int kNew = 2;
constexpr seconds kDue(5);
constexpr seconds kExpired(10);

absl::Status down() { return absl::UnavailableError("down"); }
absl::Status not_found() { return absl::NotFoundError("no row"); }

class AsyncLoaderTest : public testing::Test {
 protected:
  AsyncLoaderTest() {
    options.capacity = 100;
    options.clock = clock.reader();
    options.refresh_after = kDue;
    options.expire_after_write = kExpired;
    options.keep_stale_for = std::chrono::hours(1);
    options.on_error = [this](const std::exception_ptr&) { ++errors; };
  }
  ~AsyncLoaderTest() override {
    promises.clear();
    EXPECT_TRUE(!cache.has_value() || test::is_whole(*cache));
  }

  // Key 0 holds kOld, and has this age.
  template <class Loader>
  void make(seconds age, Loader loader) {
    cache.emplace(options, std::move(loader));
    cache->put(0, kOld);
    clock.advance(age);
  }
  void make(seconds age) { make(age, promises.loader()); }

  Ticket get(int key, Reply& reply) {
    return cache->get_async(key, reply.callback());
  }
  // The value that get_async gives without waiting, if any.
  std::optional<int> get_now(int key = 0) {
    Reply reply;
    get(key, reply).cancel();
    return reply.value();
  }

  void use_executor() {
    options.executor = [this](std::function<void()> task) {
      tasks.push_back(std::move(task));
    };
  }
  void run_tasks() {
    for (const auto& task : std::exchange(tasks, {})) task();
  }

  Reply first, second;
  int errors = 0;
  test::FakeClock clock;
  test::Source source;
  test::Promises promises;
  std::vector<std::function<void()>> tasks;
  IntCache::Options options;
  std::optional<IntCache> cache;
};

TEST_F(AsyncLoaderTest, AnEmptyLoaderIsRejected) {
  const std::function<void(const int&, Promise<int>)> empty;
  EXPECT_THROW(IntCache(10, empty), std::invalid_argument);
}

TEST_F(AsyncLoaderTest, EveryKindOfGetSharesOneLoad) {
  make(kExpired);
  EXPECT_EQ(cache->try_get(0, Duration()).status().code(),
            StatusCode::kDeadlineExceeded);
  get(0, first);
  const test::Thread one([&] { EXPECT_EQ(cache->get(0), kNew); });
  const test::Thread all([&] { EXPECT_EQ(cache->get_all({0}), Ints{kNew}); });
  test::wait_for_misses(*cache, 4);
  EXPECT_EQ(promises.size(), 1U);
  promises[0].set(kNew);
  EXPECT_EQ(first.value(), kNew);
}

TEST_F(AsyncLoaderTest, ABlockingGetThrowsWhatTheLoaderThrew) {
  make(kExpired, [](int key, const Promise<int>& promise) {
    if (key == 0) throw std::range_error("no socket");
    promise.set(down());
  });
  EXPECT_THROW(cache->get(0), std::range_error);
  EXPECT_THROW(cache->get(1), LoadError);
  EXPECT_EQ(errors, 0);
}

TEST_F(AsyncLoaderTest, GetAllStartsEveryLoadBeforeItWaits) {
  make(seconds(0), [&](int /*key*/, const Promise<int>& promise) {
    promises.push_back(promise);
    if (promises.size() < 3) return;
    for (size_t i = 0; i < 3; ++i) promises[i].set(10 + i);
  });
  EXPECT_EQ(cache->get_all({1, 0, 2, 1, 3}), (Ints{10, kOld, 11, 10, 12}));
}

TEST_F(AsyncLoaderTest, ARefreshIsStartedOnceAndHoldsUpNobody) {
  for (const bool in_background : {false, true}) {
    if (in_background) use_executor();
    make(kDue);
    for (int second_count = 0; second_count < 3; ++second_count) {
      EXPECT_EQ(get_now(), kOld);
      EXPECT_EQ(cache->get(0), kOld);
      run_tasks();
      clock.advance(seconds(1));
    }
    ASSERT_EQ(promises.size(), 1U);
    promises[0].set(kNew);
    EXPECT_EQ(get_now(), kNew);
    EXPECT_EQ(cache->stats().refreshes, 1U);
    promises.clear();
  }
}

TEST_F(AsyncLoaderTest, AWriteBeatsARefreshWhetherThatSucceedsOrFails) {
  options.erase_on_not_found = true;
  for (const absl::StatusOr<int>& result :
       {absl::StatusOr<int>(kNew), absl::StatusOr<int>(not_found()),
        absl::StatusOr<int>(down())}) {
    make(kDue);
    get_now();
    cache->put(0, 7);
    promises[0].set(result);
    clock.advance(kDue - seconds(1));
    EXPECT_EQ(get_now(), 7);
    EXPECT_EQ(promises.size(), 1U);
    promises.clear();
  }
}

TEST_F(AsyncLoaderTest, TheBackOffHoldsAcrossTheDeadline) {
  options.serve_stale_on_error = true;
  make(kDue,
       [&](int, const Promise<int>& promise) { promise.set(source.answer()); });
  source.down = true;
  for (int i = 0; i < 150; ++i) {
    ASSERT_EQ(i % 2 == 0 ? get_now() : cache->get(0), kOld);
    clock.advance(std::chrono::milliseconds(100));
  }
  // They come 0, 1, 3 and 7 seconds after the first.
  EXPECT_EQ(source.calls, 4);
  EXPECT_EQ(errors, 4);
  source.down = false;
  EXPECT_EQ(get_now(), kNew);
}

TEST_F(AsyncLoaderTest, WaitersGetTheStaleValueAndOnErrorHearsOnce) {
  options.serve_stale_on_error = true;
  make(kExpired);
  Reply plain;
  get_now();  // The caller that started the load has gone.
  get(0, first);
  cache->get_or_load_async(0, promises.loader(), plain.callback());
  cache->erase_if([](int, int) { return false; });
  promises[0].set(down());
  EXPECT_EQ(first.value(), kOld);
  EXPECT_EQ(plain.status(), down());
  EXPECT_EQ(errors, 1);
  EXPECT_EQ(get_now(), kOld);
  EXPECT_EQ(promises.size(), 1U);
  get(1, second);
  promises[1].set(down());
  EXPECT_EQ(second.status(), down());
}

TEST_F(AsyncLoaderTest, AHungLoadReleasesItsWaitersAndIsRetried) {
  options.serve_stale_on_error = true;
  for (const bool in_background : {false, true}) {
    if (in_background) use_executor();
    make(kExpired);
    errors = 0;
    Reply early, plain;
    get(0, early);
    cache->get_or_load_async(0, promises.loader(), plain.callback());
    clock.advance(options.hung_after.to_chrono());
    EXPECT_EQ(get_now(), kOld);
    EXPECT_EQ(early.value(), kOld);
    EXPECT_FALSE(plain.has_come());
    EXPECT_EQ(errors, 1);

    clock.advance(seconds(1));
    EXPECT_EQ(get_now(), kOld);
    EXPECT_EQ(cache->get(0), kOld);
    run_tasks();
    EXPECT_EQ(promises.size(), 2U);
    promises.back().set(kNew);
    EXPECT_EQ(plain.value(), kNew);
    promises[0].set(7);
    EXPECT_EQ(get_now(), kNew);
    promises.clear();
  }
}

TEST_F(AsyncLoaderTest, ARetryServesThoseWithNoStaleValue) {
  options.serve_stale_on_error = true;
  make(seconds(0));
  get(1, first);
  clock.advance(options.hung_after.to_chrono());
  EXPECT_EQ(get_now(1), std::nullopt);
  clock.advance(seconds(1));
  get(1, second);
  promises.at(1).set(kNew);
  EXPECT_EQ(first.value(), kNew);
  EXPECT_EQ(second.value(), kNew);
}

TEST_F(AsyncLoaderTest, GetAsyncNeverRunsTheBatchLoaderOnItsOwnThread) {
  options.batch_loader = source.batch_loader();
  make(kDue);
  EXPECT_EQ(get_now(), kOld);
  EXPECT_EQ(get_now(1), std::nullopt);
  EXPECT_EQ(promises.size(), 2U);
  EXPECT_EQ(cache->get_all({2, 3}), (Ints{kNew, kNew}));
  EXPECT_EQ(source.batches, 1);
}

TEST_F(AsyncLoaderTest, GetAsyncJoinsABatch) {
  options.batch_loader = source.batch_loader();
  make(seconds(0));
  source.on_call = [&](int) {
    cache->get_async(1, [&](const absl::StatusOr<int>&) {
      first.callback()(cache->try_get(2));
    });
  };
  cache->get_all({1, 2});
  EXPECT_EQ(first.value(), kNew);
}

TEST_F(AsyncLoaderTest, GetAsyncRunsABlockingLoaderItself) {
  options.serve_stale_on_error = true;
  make(kExpired, source.loader());
  source.down = true;
  EXPECT_EQ(get_now(), kOld);
  get(1, first);
  EXPECT_EQ(first.status(), down());
  EXPECT_EQ(errors, 1);
  source.down = false;
  EXPECT_EQ(get_now(1), kNew);
}

TEST_F(AsyncLoaderTest, ARefreshAndAStaleLoadOutliveTheCache) {
  options.serve_stale_on_error = true;
  make(kDue);
  get_now();
  clock.advance(kExpired);
  get(0, first);
  cache.reset();
  promises.at(0).set(down());
  EXPECT_EQ(first.status(), down());
  EXPECT_EQ(errors, 0);
}

TEST_F(AsyncLoaderTest, ALoadThatHasEndedPinsNothing) {
  options.capacity = 1;
  options.keep_pinned = true;
  options.batch_loader = source.batch_loader();
  make(seconds(0), [&](int key, const Promise<int>& promise) {
    promises.push_back(promise);
    promise.set(key);
  });
  // Each of these loads needs the place of the one before.
  cache->get_all({1, 2, 3});
  EXPECT_EQ(cache->keys(), Ints{3});
  const Ticket ticket =
      cache->get_async(4, [&](const absl::StatusOr<int>&) { get(5, first); });
  EXPECT_EQ(cache->keys(), Ints{5});
}

// The destructor waits for the refresh, which waits for the promise.
TEST_F(AsyncLoaderTest, APromiseEndsTheRefreshThatHoldsUpTheDestructor) {
  use_executor();
  IntCache* raw = nullptr;
  make(kDue, [&](int) {
    EXPECT_EQ(raw->get_or_load(1, [](int) { return 0; }), kNew);
    return raw->get_or_load(1, [](int) { return 0; });
  });
  raw = &*cache;
  const auto gate = internal::Access::store(*cache).gate();
  cache->get_or_load_async(1, promises.loader(), first.callback());
  cache->get(0);
  const test::Thread refresher([&] { run_tasks(); });
  test::wait_for_misses(*cache, 2);
  const test::Thread destroyer([&] { cache.reset(); });
  while (gate->run([] {})) std::this_thread::yield();
  promises[0].set(kNew);
}

// By a blocking loader's status or exception, a promise, or a batch loader.
class NotFoundTest : public AsyncLoaderTest,
                     public testing::WithParamInterface<int> {
 protected:
  void make_failing(seconds age, const absl::Status& status) {
    options.on_removal = [this](int, int, RemovalCause cause) {
      causes.push_back(cause);
    };
    if (GetParam() == 3) {
      options.batch_loader =
          [status](const Ints&) -> absl::StatusOr<test::Source::Pairs> {
        if (absl::IsNotFound(status)) return test::Source::Pairs();
        return status;
      };
    }
    if (GetParam() == 2) {
      return make(age, [status](int, const Promise<int>& p) { p.set(status); });
    }
    make(age, [status](int) -> absl::StatusOr<int> {
      if (GetParam() == 1) throw LoadError(status);
      return status;
    });
  }

  std::vector<RemovalCause> causes;
};

INSTANTIATE_TEST_SUITE_P(Each, NotFoundTest, testing::Range(0, 4));

TEST_P(NotFoundTest, ARefreshErasesOnlyForThatCodeAndOnlyIfAsked) {
  for (const bool erases : {false, true}) {
    options.erase_on_not_found = erases;
    for (const absl::Status& status : {down(), not_found()}) {
      make_failing(kDue, status);
      EXPECT_EQ(cache->get(0), kOld);
      EXPECT_EQ(cache->empty(), erases && absl::IsNotFound(status));
    }
  }
  EXPECT_EQ(causes, std::vector{RemovalCause::kErased});
  EXPECT_EQ(errors, 4);
}

TEST_P(NotFoundTest, ADeletedRowIsNotServedAsStale) {
  options.erase_on_not_found = options.serve_stale_on_error = true;
  make_failing(kExpired, not_found());
  EXPECT_THROW(cache->get_all({0}), LoadError);
  EXPECT_EQ(causes, std::vector{RemovalCause::kExpired});
}

using LoadStatsTest = AsyncLoaderTest;

// Returns once real time has moved on by at least a millisecond.
void spend_time() {
  const auto end =
      std::chrono::steady_clock::now() + std::chrono::milliseconds(1);
  while (std::chrono::steady_clock::now() < end) std::this_thread::yield();
}

TEST_F(LoadStatsTest, EveryKindOfLoadIsTimedOnceWithoutTheCachesClock) {
  options.refresh_after = options.expire_after_write = Duration::forever();
  options.batch_loader = source.batch_loader();
  source.on_call = [](int) { spend_time(); };
  make(seconds(0));
  const std::function<void()> loads[] = {
      [&] { cache->get_or_load(1, source.loader()); },
      [&] { cache->pin_or_load(2, source.loader()); },
      [&] { cache->get_all({3, 4, 5, 6, 7, 8, 9}); },
      [&] {
        get(10, first);
        spend_time();
        promises[0].set(down());
      }};
  for (const auto& load : loads) {
    const Stats before = cache->stats();
    const auto start = std::chrono::steady_clock::now();
    load();
    const auto elapsed = std::chrono::steady_clock::now() - start;
    const std::chrono::nanoseconds counted(
        (cache->stats() - before).load_nanoseconds);
    EXPECT_GE(counted, std::chrono::milliseconds(1));
    EXPECT_LE(counted, elapsed);
  }
  EXPECT_EQ(clock.reads(), 0);
  EXPECT_EQ(cache->stats().refreshes, 0U);
}

TEST_F(LoadStatsTest, RefreshesAreCountedByKeyWhetherTheySucceedOrFail) {
  options.batch_loader = source.batch_loader();
  make(seconds(0), source.loader());
  cache->get_all({0, 1, 2});
  for (const bool fails : {false, true}) {
    source.down = fails;
    clock.advance(kDue);
    cache->get_all({0, 1, 2});
  }
  EXPECT_EQ(cache->stats().loads, 8U);
  EXPECT_EQ(cache->stats().refreshes, 6U);
  EXPECT_EQ(cache->stats().load_failures, 3U);
}

}  // namespace
}  // namespace shardcache
