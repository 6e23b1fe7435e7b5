// on_removal, and the other user code that runs with no lock held.

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <tuple>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using std::chrono::seconds;
using test::is_whole;

using Value = std::shared_ptr<int>;
using ValueCache = Cache<int, Value>;
using Event = std::tuple<int, int, RemovalCause>;  // Key, value and cause.

constexpr int kTooHeavy = -1;

Value number(int n) { return std::make_shared<int>(n); }

Value on_destruction(std::function<void()> action) {
  return {new int(10), [action = std::move(action)](const int* n) {
            delete n;
            action();
          }};
}

class ListenerTest : public testing::Test {
 protected:
  ListenerTest() {
    options.capacity = 2;
    options.clock = clock.reader();
    options.weigher = [](int, const Value& value) -> size_t {
      return *value == kTooHeavy ? 1'000'000 : 1;
    };
    options.on_removal = [this](int key, const Value& value,
                                RemovalCause cause) {
      events.emplace_back(key, *value, cause);
    };
  }

  test::FakeClock clock;
  std::vector<Event> events;
  ValueCache::Options options;
};

// Every kind of removal -------------------------------------------------------

// Removes key 1, the only one in a cache of capacity 2.
struct Removal {
  const char* name;
  RemovalCause cause;
  void (*apply)(ValueCache&, test::FakeClock&);
};

Value load_zero(int /*key*/) { return number(0); }

constexpr std::array<Removal, 15> kRemovals = {{
    {"Put", RemovalCause::kReplaced,
     [](auto& cache, auto&) { cache.put(1, number(11)); }},
    {"PutTooHeavy", RemovalCause::kReplaced,
     [](auto& cache, auto&) { cache.put(1, number(kTooHeavy)); }},
    {"PutWithNoLifetime", RemovalCause::kReplaced,
     [](auto& cache, auto&) { cache.put(1, number(11), Duration()); }},
    {"Compute", RemovalCause::kReplaced,
     [](auto& cache, auto&) {
       cache.compute(1, [](const Value*) { return number(11); });
     }},
    {"ComputeNothing", RemovalCause::kErased,
     [](auto& cache, auto&) {
       cache.compute(1, [](const Value*) { return std::nullopt; });
     }},
    {"Erase", RemovalCause::kErased,
     [](auto& cache, auto&) { cache.erase(1); }},
    {"EraseIf", RemovalCause::kErased,
     [](auto& cache, auto&) {
       cache.erase_if([](int key, const Value&) { return key == 1; });
       cache.remove_expired();  // erase_if need not look at expired entries.
     }},
    {"Clear", RemovalCause::kErased, [](auto& cache, auto&) { cache.clear(); }},
    {"EvictionByPut", RemovalCause::kEvicted,
     [](auto& cache, auto&) {
       cache.put(2, number(20));
       cache.put(3, number(30));
     }},
    {"EvictionByLoad", RemovalCause::kEvicted,
     [](auto& cache, auto&) {
       cache.get_or_load(2, load_zero);
       cache.get_or_load(3, load_zero);
     }},
    {"SetCapacity", RemovalCause::kEvicted,
     [](auto& cache, auto&) { cache.set_capacity(0); }},
    {"TrimTo", RemovalCause::kEvicted,
     [](auto& cache, auto&) { cache.trim_to(0); }},
    {"RemoveExpired", RemovalCause::kExpired,
     [](auto& cache, auto& clock) {
       clock.advance(seconds(5));
       cache.remove_expired();
     }},
    {"PutIfAbsentAfterExpiry", RemovalCause::kExpired,
     [](auto& cache, auto& clock) {
       clock.advance(seconds(5));
       cache.put_if_absent(1, number(11));
     }},
    {"LoadAfterExpiry", RemovalCause::kExpired,
     [](auto& cache, auto& clock) {
       clock.advance(seconds(5));
       cache.get_or_load(1, load_zero);
     }},
}};

class RemovalTest : public ListenerTest,
                    public testing::WithParamInterface<Removal> {
 protected:
  void store_and_remove(Value value, seconds age = seconds(0)) {
    cache.emplace(options);
    cache->put(1, std::move(value), seconds(5));
    clock.advance(age);
    GetParam().apply(*cache, clock);
    EXPECT_TRUE(is_whole(*cache));
  }

  // Calls that would hang, or abort, if this thread held a lock.
  void call_back() {
    test::Thread([&] { cache->erase(9); }).join();
    EXPECT_EQ(*cache->get_or_load(9, load_zero), 0);
    cache->clear();
    ++calls_back;
  }

  int calls_back = 0;
  std::optional<ValueCache> cache;
};

INSTANTIATE_TEST_SUITE_P(By, RemovalTest, testing::ValuesIn(kRemovals),
                         [](const auto& test) { return test.param.name; });

TEST_P(RemovalTest, ReportsOnceWithItsCause) {
  store_and_remove(number(10));
  const RemovalCause cause = GetParam().cause;
  EXPECT_EQ(cache->stats().evictions, cause == RemovalCause::kEvicted ? 1 : 0);
  cache.reset();
  EXPECT_EQ(events, (std::vector<Event>{{1, 10, cause}}));
}

TEST_P(RemovalTest, ReportsAValuePastItsLifetimeAsExpired) {
  store_and_remove(number(10), seconds(5));
  EXPECT_EQ(events, (std::vector<Event>{{1, 10, RemovalCause::kExpired}}));
  EXPECT_EQ(cache->stats().expirations, 1U);
  EXPECT_EQ(cache->stats().evictions, 0U);
}

TEST_P(RemovalTest, LetsTheListenerCallTheCache) {
  const std::thread::id remover = std::this_thread::get_id();
  options.on_removal = [&](int, const Value& value, RemovalCause) {
    if (*value != 10) return;
    EXPECT_EQ(std::this_thread::get_id(), remover);
    EXPECT_NE(cache->peek(1), value);
    call_back();
  };
  store_and_remove(number(10));
  EXPECT_EQ(calls_back, 1);
}

TEST_P(RemovalTest, LetsTheValuesDestructorCallTheCache) {
  options.on_removal = nullptr;
  store_and_remove(on_destruction([&] { call_back(); }));
  EXPECT_EQ(calls_back, 1);
}

// What is reported ------------------------------------------------------------

TEST_F(ListenerTest, ValuesThatWereNeverStoredAreNotReported) {
  ValueCache cache(options);
  cache.put(1, number(10));
  EXPECT_FALSE(cache.put_if_absent(1, number(11)));
  EXPECT_FALSE(cache.put(2, number(kTooHeavy)));
  EXPECT_FALSE(cache.put(2, number(20), Duration()));
  cache.get_or_load(2, [&](int) {
    cache.erase(2);
    return number(21);
  });
  EXPECT_TRUE(events.empty());
}

TEST_F(ListenerTest, APinnedValueIsReportedWhenItLeavesAndDestroyedLater) {
  bool destroyed = false;
  ValueCache cache(options);
  cache.put(1, on_destruction([&] { destroyed = true; }));
  ValueCache::Handle handle = cache.pin(1);
  cache.erase(1);
  EXPECT_EQ(events.size(), 1U);
  EXPECT_FALSE(destroyed);
  handle.reset();
  EXPECT_EQ(events.size(), 1U);
  EXPECT_TRUE(destroyed);
}

TEST_F(ListenerTest, DestroyingOrAssigningToTheCacheReportsNothing) {
  int destroyed = 0;
  {
    ValueCache cache(options);
    cache.put(1, on_destruction([&] { ++destroyed; }));
    cache = ValueCache(options);
    EXPECT_EQ(destroyed, 1);
    cache.put(1, on_destruction([&] { ++destroyed; }), seconds(5));
    clock.advance(seconds(5));
  }
  EXPECT_EQ(destroyed, 2);
  EXPECT_TRUE(events.empty());
}

TEST_F(ListenerTest, AnEraseDuringAnExpirysReportAddsNoEvent) {
  test::Pause listening;
  options.on_removal = [&, record = options.on_removal](
                           int key, const Value& value, RemovalCause cause) {
    record(key, value, cause);
    if (events.size() == 1) listening.hold();
  };
  ValueCache cache(options);
  cache.put(1, number(10), seconds(5));
  clock.advance(seconds(5));
  test::Thread sweeper([&] { EXPECT_EQ(cache.remove_expired(), 1U); });
  listening.wait_until_held();
  EXPECT_FALSE(cache.erase(1));
  listening.release();
  sweeper.join();
  EXPECT_EQ(events, (std::vector<Event>{{1, 10, RemovalCause::kExpired}}));
}

TEST_F(ListenerTest, RemovalsThatRaceWithExpiryReportEachValueOnce) {
  constexpr int kKeys = 2000;
  std::vector<std::atomic<int>> reports(kKeys);
  std::atomic<size_t> erased{0};
  options.capacity = kKeys;
  options.shards = 4;
  options.on_removal = [&](int key, const Value&, RemovalCause cause) {
    ++reports[static_cast<size_t>(key)];
    if (cause != RemovalCause::kExpired) ++erased;
  };
  ValueCache cache(options);
  for (int key = 0; key < kKeys; ++key) {
    cache.put(key, number(key), seconds(key + 1));
  }
  std::atomic<size_t> found_live{0};
  test::run_threads(3, [&](int thread) {
    for (int key = 0; key < kKeys; ++key) {
      if (thread == 0) {
        clock.advance(seconds(1));
        cache.remove_expired();
      } else if (cache.erase(key)) {
        ++found_live;
      }
    }
  });
  for (const std::atomic<int>& count : reports) ASSERT_EQ(count, 1);
  EXPECT_EQ(erased, found_live);
  EXPECT_EQ(cache.stats().expirations, kKeys - erased);
  EXPECT_TRUE(is_whole(cache));
}

// Listeners that throw --------------------------------------------------------

TEST_F(ListenerTest, LaterEventsArriveAfterAListenerThrows) {
  ValueCache* self = nullptr;
  int calls = 0;
  std::vector<std::exception_ptr> errors;
  options.on_removal = [&](int, const Value&, RemovalCause) {
    if (++calls == 1) throw std::range_error("listener");
  };
  options.on_error = [&](const std::exception_ptr& error) {
    errors.push_back(error);
    self->put(3, number(30));
    throw std::logic_error("dropped");
  };
  ValueCache cache(options);
  self = &cache;
  cache.put(1, number(10));
  cache.put(2, number(20));
  cache.clear();
  EXPECT_EQ(calls, 2);
  EXPECT_TRUE(cache.erase(3));
  EXPECT_EQ(calls, 3);
  ASSERT_EQ(errors.size(), 1U);
  EXPECT_THROW(std::rethrow_exception(errors[0]), std::range_error);
  EXPECT_TRUE(is_whole(cache));
}

TEST_F(ListenerTest, WithoutOnErrorAListenersFailureIsStillCounted) {
  options.on_removal = [](int, const Value&, RemovalCause) { throw 1; };
  ValueCache cache(options);
  cache.put(1, number(10));
  EXPECT_TRUE(cache.put(1, number(11)));
  EXPECT_EQ(*cache.get(1).value(), 11);
  EXPECT_EQ(cache.stats().listener_failures, 1U);
}

// Other user code -------------------------------------------------------------

TEST_F(ListenerTest, ALoadsWaitersDoNotWaitForItsListener) {
  test::Pause loading;
  test::Pause listening;
  options.capacity = 1;
  options.on_removal = [&](int, const Value&, RemovalCause) {
    listening.hold();
  };
  ValueCache cache(options);
  cache.put(1, number(10));
  const auto get = [&] {
    const Value value = cache.get_or_load(2, [&](int) {
      loading.hold();
      return number(20);
    });
    EXPECT_EQ(*value, 20);
  };
  const test::Thread leader(get);
  loading.wait_until_held();
  test::Thread waiter(get);
  test::wait_for_misses(cache, 2);
  loading.release();
  listening.wait_until_held();
  waiter.join();
  listening.release();
}

TEST_F(ListenerTest, AValueThatIsNotStoredIsDestroyedWithNoLock) {
  ValueCache cache(options);
  int destroyed = 0;
  const auto doomed = [&] {
    return on_destruction([&] {
      cache.erase(9);
      ++destroyed;
    });
  };
  cache.put(1, number(10));
  cache.put_if_absent(1, doomed());
  cache.put(2, doomed(), Duration());
  cache.set_capacity(0);
  cache.compute(2, [&](const Value*) { return doomed(); });
  cache.get_or_load(2, [&](int) { return doomed(); });
  EXPECT_EQ(destroyed, 4);
}

TEST_F(ListenerTest, AValueMayCallTheCacheThatIsBeingDestroyed) {
  int destroyed = 0;
  {
    ValueCache cache(options);
    cache.put(1, on_destruction([&] {
                EXPECT_FALSE(cache.contains(1));
                cache.put(2, on_destruction([&] {
                            cache.erase(1);
                            ++destroyed;
                          }));
              }));
  }
  EXPECT_EQ(destroyed, 1);
  EXPECT_TRUE(events.empty());
}

TEST_F(ListenerTest, ForEachAndEraseIfMayChangeTheCache) {
  ValueCache cache(options);
  cache.put(1, number(10));
  cache.for_each([&](int key, const Value& value) {
    cache.clear();
    cache.put(key, number(*value + 1));
  });
  // The new value was not the one that matched.
  const size_t count = cache.erase_if([&](int key, const Value& value) {
    return cache.put(key, number(*value + 1));
  });
  EXPECT_EQ(count, 0U);
  EXPECT_EQ(*cache.get(1).value(), 12);
  EXPECT_EQ(events, (std::vector<Event>{{1, 10, RemovalCause::kErased},
                                        {1, 11, RemovalCause::kReplaced}}));
}

#ifndef NDEBUG
using ListenerDeathTest = ListenerTest;

TEST_F(ListenerDeathTest, CallingTheCacheFromUnderItsLockIsReported) {
  const std::string message = "called from a function that may run under";
  std::optional<ValueCache> cache;
  const auto put_with = [&](const ValueCache::Options& chosen) {
    cache.emplace(chosen).put(1, number(10), seconds(5));
    cache->put(2, number(20));
  };
  put_with(options);
  EXPECT_DEATH(cache->visit(1, [&](const Value&) { cache->get(1); }), message);
  EXPECT_DEATH(cache->compute(1, [&](const Value*) { return cache->peek(2); }),
               message);

  ValueCache::Options bad = options;
  bad.weigher = [&](int, const Value&) { return cache->remove_expired(); };
  EXPECT_DEATH(put_with(bad), message);
  bad = options;
  bad.ttl_of = [&](int, const Value&) { return seconds(cache->keys().size()); };
  EXPECT_DEATH(put_with(bad), message);
  bad = options;
  bad.clock = [&] {
    cache->erase(1);
    return clock.now();
  };
  EXPECT_DEATH(put_with(bad), message);
}
#endif

}  // namespace
}  // namespace shardcache
