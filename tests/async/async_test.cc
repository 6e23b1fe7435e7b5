// Cache::get_or_load_async and pin_or_load.

#include "shardcache/async.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/async.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using absl::StatusCode;
using test::Reply;
using test::Thread;

using IntCache = Cache<int, int>;
using Result = absl::StatusOr<int>;
using Start = std::function<void(int, Promise<int>)>;
using Done = std::function<void(Result)>;

constexpr int kLongChain = 1000;
constexpr int kRaces = 200;

// Each link of a chain calls note(). The stack must be no deeper in the whole
// chain than in its first fifth.
class StackGauge {
 public:
  ~StackGauge() {
    EXPECT_EQ(links_, kLongChain);
    EXPECT_EQ(lowest_, early_lowest_);
  }

  void note() {
    lowest_ = std::min(lowest_,
                       reinterpret_cast<uintptr_t>(__builtin_frame_address(0)));
    if (++links_ <= kLongChain / 5) early_lowest_ = lowest_;
  }

 private:
  int links_ = 0;
  uintptr_t lowest_ = UINTPTR_MAX;
  uintptr_t early_lowest_ = 0;
};

int never_loads(int /*key*/) {
  ADD_FAILURE() << "a second load began";
  return -1;
}
void answer_at_once(int key, const Promise<int>& promise) { promise.set(key); }

class AsyncTest : public testing::Test {
 protected:
  AsyncTest() {
    options.capacity = 100'000;
    options.on_error = [this](const std::exception_ptr&) { ++errors; };
    cache.emplace(options);
  }
  ~AsyncTest() override {
    EXPECT_TRUE(!cache.has_value() || test::is_whole(*cache));
  }

  Ticket get(int key, Start start, Done done) {
    return cache->get_or_load_async(key, std::move(start), std::move(done));
  }
  Ticket get(int key, Done done) {
    return get(key, promises.loader(), std::move(done));
  }
  Ticket get(int key, Reply& reply) { return get(key, reply.callback()); }

  Reply first, second, third;
  int errors = 0;
  IntCache::Options options;
  std::optional<IntCache> cache;
  test::Promises promises;
};

TEST_F(AsyncTest, AHitIsAnsweredDuringTheCall) {
  cache->put(1, 10);
  get(1, first).cancel();
  EXPECT_EQ(first.value(), 10);
  EXPECT_TRUE(promises.empty());
  EXPECT_EQ(cache->stats(), (Stats{1, 0, 1}));
}

TEST_F(AsyncTest, CallersShareOneLoadAndAreAnsweredInOrder) {
  std::vector<int> order;
  for (int caller = 0; caller < 4; ++caller) {
    get(1, [&, caller](const Result& result) {
      EXPECT_EQ(result.value_or(0), 10);
      EXPECT_EQ(cache->peek(1), 10);
      order.push_back(caller);
    });
  }
  ASSERT_EQ(promises.size(), 1U);
  EXPECT_TRUE(order.empty());
  promises[0].set(10);
  EXPECT_EQ(order, (std::vector{0, 1, 2, 3}));
  EXPECT_EQ(cache->stats(), (Stats{0, 4, 0, 0, 0, 1}));
}

TEST_F(AsyncTest, TheFirstSetWins) {
  get(1, first);
  const Promise<int> copy = promises[0];
  copy.set(10);
  promises[0].set(11);
  promises[0].set(absl::InternalError("late"));
  Promise<int>().set(12);
  EXPECT_EQ(first.value(), 10);
  EXPECT_EQ(cache->peek(1), 10);
}

TEST_F(AsyncTest, AFailureReachesAllAndIsNotStored) {
  get(1, first);
  get(1, second);
  promises[0].set(absl::UnavailableError("down"));
  EXPECT_EQ(first.status(), absl::UnavailableError("down"));
  EXPECT_EQ(second.status(), first.status());
  get(1, answer_at_once, third.callback());
  EXPECT_EQ(third.value(), 1);
  EXPECT_EQ(cache->stats().load_failures, 1U);
}

TEST_F(AsyncTest, DroppingTheLastPromiseFailsTheLoad) {
  get(1, first);
  std::optional<Promise<int>> copy = promises[0];
  promises.clear();
  EXPECT_FALSE(first.has_come());
  copy.reset();
  EXPECT_EQ(first.code(), StatusCode::kAborted);
  get(1, [](int, const Promise<int>&) {}, second.callback());
  EXPECT_EQ(second.code(), StatusCode::kAborted);
}

TEST_F(AsyncTest, EveryInvalidationBeatsTheLoad) {
  const std::function<void()> invalidations[] = {
      [&] { cache->erase(1); }, [&] { cache->clear(); },
      [&] { cache->erase_if([](int, int) { return false; }); },
      [&] { cache->put(1, 0, Duration()); }};
  for (const auto& invalidate : invalidations) {
    Reply before, after;
    get(1, before);
    invalidate();
    get(1, after);
    ASSERT_EQ(promises.size(), 2U);
    promises[0].set(10);
    EXPECT_EQ(before.value(), 10);
    EXPECT_FALSE(cache->contains(1));
    promises[1].set(11);
    EXPECT_EQ(after.value(), 11);
    EXPECT_TRUE(cache->erase(1));
    promises.clear();
  }
}

TEST_F(AsyncTest, AStartThatThrowsFailsTheLoadEvenIfItKeptThePromise) {
  const auto start = [&](int key, const Promise<int>& promise) {
    promises.push_back(promise);
    get(key, second);
    throw std::range_error("no socket");
  };
  get(1, start, first.callback());
  EXPECT_EQ(first.status(), absl::UnknownError("no socket"));
  EXPECT_EQ(second.status(), first.status());
  promises[0].set(10);
  EXPECT_FALSE(cache->contains(1));
  EXPECT_EQ(errors, 0);
}

TEST_F(AsyncTest, WhatStartThrowsAfterTheSetGoesToOnError) {
  const auto start = [](int key, const Promise<int>& promise) {
    promise.set(key);
    throw std::range_error("too late");
  };
  get(1, start, first.callback());
  EXPECT_EQ(first.value(), 1);
  EXPECT_EQ(errors, 1);
}

TEST_F(AsyncTest, StartMayCallTheCacheButNotBlockOnItsOwnKey) {
  const auto start = [&](int key, const Promise<int>& promise) {
    EXPECT_EQ(cache->try_get_or_load(key, never_loads).status().code(),
              StatusCode::kFailedPrecondition);
    promise.set(cache->get_or_load(2, [](int) { return 20; }));
    EXPECT_EQ(cache->get_or_load(key, never_loads), 20);
  };
  get(1, start, first.callback());
  EXPECT_EQ(first.value(), 20);
}

TEST_F(AsyncTest, TheThreadThatStartedALoadMayWaitForItOrExit) {
  Thread([&] { get(1, first); }).join();
  get(2, second);
  const auto wait_for_both = [&](int) {
    for (const int key : {1, 2}) {
      EXPECT_EQ(
          cache->try_get_or_load(key, never_loads, Duration()).status().code(),
          StatusCode::kDeadlineExceeded);
    }
    return 30;
  };
  EXPECT_EQ(cache->get_or_load(3, wait_for_both), 30);
  promises.clear();
}

TEST_F(AsyncTest, BlockingCallersJoinAnAsynchronousLoad) {
  get(1, first);
  const Thread copier(
      [&] { EXPECT_EQ(cache->get_or_load(1, never_loads), 10); });
  const Thread pinner(
      [&] { EXPECT_EQ(*cache->pin_or_load(1, never_loads), 10); });
  test::wait_for_misses(*cache, 3);
  promises[0].set(10);
  EXPECT_EQ(first.value(), 10);
}

TEST_F(AsyncTest, AsynchronousCallersJoinABlockingLoad) {
  const auto load = [&](int key) {
    get(key, key == 1 ? first : second);
    return 10 * key;
  };
  EXPECT_EQ(cache->get_or_load(1, load), 10);
  EXPECT_EQ(*cache->pin_or_load(2, load), 20);
  EXPECT_EQ(first.value(), 10);
  EXPECT_EQ(second.value(), 20);
  EXPECT_TRUE(promises.empty());
}

TEST_F(AsyncTest, ABlockingLoadersExceptionBecomesAStatus) {
  const auto status_for = [&](auto exception) {
    Reply reply;
    EXPECT_ANY_THROW(cache->get_or_load(1, [&](int key) -> int {
      get(key, reply);
      throw exception;
    }));
    return reply.status();
  };
  const absl::Status missing = absl::NotFoundError("no row");
  EXPECT_EQ(status_for(LoadError(missing)), missing);
  EXPECT_EQ(status_for(std::range_error("far")), absl::UnknownError("far"));
  EXPECT_EQ(status_for(std::bad_alloc()).code(),
            StatusCode::kResourceExhausted);
  EXPECT_EQ(status_for(7).code(), StatusCode::kUnknown);
  EXPECT_EQ(status_for(LoadError(absl::OkStatus())).code(),
            StatusCode::kUnknown);
}

TEST_F(AsyncTest, CancellingAnyWaitersFailsNoOtherAndTheLoadIsStored) {
  for (int cancelled = 0; cancelled < 8; ++cancelled) {
    Reply replies[3];
    std::vector<Ticket> tickets;
    for (Reply& reply : replies) tickets.push_back(get(cancelled, reply));
    const auto is_cancelled = [&](size_t i) { return (cancelled >> i) % 2; };
    for (const size_t i : {1U, 0U, 2U, 1U}) {
      if (is_cancelled(i)) tickets[i].cancel();
      EXPECT_EQ(replies[i].has_come(), is_cancelled(i));
    }
    promises.back().set(10);
    for (size_t i = 0; i < 3; ++i) {
      tickets[i].cancel();
      EXPECT_EQ(replies[i].code(),
                is_cancelled(i) ? StatusCode::kCancelled : StatusCode::kOk);
    }
    EXPECT_EQ(cache->peek(cancelled), 10);
  }
}

TEST_F(AsyncTest, ACallbackMayCancelAWaiterThatIsNextInLine) {
  Ticket ticket;
  get(1, [&](const Result&) {
    ticket.cancel();
    EXPECT_EQ(second.code(), StatusCode::kCancelled);
  });
  ticket = get(1, second);
  get(1, third);
  promises[0].set(10);
  EXPECT_EQ(third.value(), 10);
}

TEST_F(AsyncTest, ACancelAndTwoSetsThatRaceGiveOneAnswer) {
  for (int key = 0; key < kRaces; ++key) {
    Reply raced, other;
    const Ticket ticket = get(key, raced);
    get(key, other);
    test::run_threads(3, [&](int number) {
      number == 0 ? ticket.cancel() : promises.back().set(number);
    });
    ASSERT_TRUE(other.value().has_value());
    ASSERT_EQ(other.value(), cache->peek(key));
    ASSERT_TRUE(raced.value() == other.value() ||
                raced.code() == StatusCode::kCancelled);
  }
}

TEST_F(AsyncTest, ACallbackThatThrowsStrandsNoOther) {
  const auto throws = [](const Result&) { throw std::range_error("done"); };
  get(1, throws);
  get(1, throws).cancel();
  get(1, first);
  promises[0].set(10);
  EXPECT_EQ(first.value(), 10);
  EXPECT_EQ(errors, 2);
  EXPECT_EQ(cache->stats().listener_failures, 2U);
  // On a hit it has a caller to go to, and leaves no trace in the thread.
  for (int i = 0; i < 100; ++i) EXPECT_THROW(get(1, throws), std::range_error);
}

TEST_F(AsyncTest, ACallbackMayDestroyItsPromiseItsTicketAndTheCache) {
  auto ticket = std::make_unique<Ticket>();
  *ticket = get(1, [&](const Result&) { ticket.reset(); });
  ticket->cancel();
  EXPECT_EQ(ticket, nullptr);
  get(1, [&](const Result&) {
    promises = {};
    cache.reset();
  });
  get(1, first);
  promises[0].set(10);
  EXPECT_EQ(first.value(), 10);
}

TEST_F(AsyncTest, WaitsOutliveTheCache) {
  Reply cancelled, dropped;
  get(1, [](const Result&) { throw std::range_error("done"); });
  get(1, first);
  const Ticket ticket = get(1, cancelled);
  get(2, second);
  get(3, dropped);
  cache.reset();
  EXPECT_FALSE(first.has_come());
  ticket.cancel();
  promises[0].set(10);
  promises[1].set(absl::UnavailableError("down"));
  promises.clear();
  EXPECT_EQ(first.value(), 10);
  EXPECT_EQ(cancelled.code(), StatusCode::kCancelled);
  EXPECT_EQ(second.code(), StatusCode::kUnavailable);
  EXPECT_EQ(dropped.code(), StatusCode::kAborted);
  EXPECT_EQ(errors, 0);
}

TEST_F(AsyncTest, APromiseMayBeSetWhileTheCacheIsDestroyed) {
  for (int round = 0; round < kRaces; ++round) {
    Reply reply;
    cache.emplace(options);
    get(1, reply);
    test::run_threads(2, [&](int number) {
      number == 0 ? cache.reset() : promises.back().set(10);
    });
    ASSERT_EQ(reply.value(), 10);
  }
}

TEST_F(AsyncTest, TheCachesDestructorDoesNotWaitForACallback) {
  test::Pause in_callback;
  get(1, [&](const Result&) { in_callback.hold(); });
  const Thread setter([&] { promises[0].set(10); });
  in_callback.wait_until_held();
  cache.reset();
  in_callback.release();
}

TEST_F(AsyncTest, ALongChainOfMissesOrHitsDoesNotGrowTheStack) {
  for (const uint64_t hits : {0, kLongChain}) {
    StackGauge stack;
    Done next = [&](const Result& result) {
      stack.note();
      if (*result < kLongChain) get(*result + 1, answer_at_once, next);
    };
    get(1, answer_at_once, next);
    EXPECT_EQ(cache->stats().hits, hits);
  }
}

TEST_F(AsyncTest, NorDoesOneOfSetsDropsOrCancellations) {
  enum Link { kSet, kDrop, kCancel, kCancelInOneLoad };
  for (const Link link : {kSet, kDrop, kCancel, kCancelInOneLoad}) {
    StackGauge stack;
    std::vector<Ticket> tickets;
    size_t answered = 0;
    const auto end = [&](size_t i) {
      if (link == kSet) promises[i].set(1);
      if (link == kDrop) promises[i] = {};
      if (link >= kCancel) tickets[i].cancel();
    };
    for (int key = 0; key < kLongChain; ++key) {
      tickets.push_back(
          get(link == kCancelInOneLoad ? 0 : key, [&](const Result&) {
            stack.note();
            if (++answered < tickets.size()) end(answered);
          }));
    }
    link == kCancelInOneLoad ? promises[0].set(1) : end(0);
    promises.clear();
    cache->clear();
  }
}

TEST_F(AsyncTest, ACallbackThatBlocksDoesNotRunTheNextInsideIt) {
  int inside = 0;
  int calls = 0;
  get(2, second);
  for (int i = 0; i < 3; ++i) {
    get(1, [&](const Result&) {
      EXPECT_EQ(++inside, 1);
      const auto shortest = std::chrono::nanoseconds(1);
      EXPECT_FALSE(cache->try_get_or_load(2, never_loads, shortest).ok());
      --inside;
      ++calls;
    });
  }
  promises[1].set(10);
  EXPECT_EQ(calls, 3);
  promises[0].set(20);
}

TEST_F(AsyncTest, AtAnyDepthItMayBlockOnALoadThatItsOwnCallsEnd) {
  constexpr int kDepth = 40;
  int reached = 0;
  Done next = [&](const Result& result) {
    const int depth = reached = *result;
    get(-depth, [](const Result&) {});
    get(depth + kDepth, answer_at_once,
        [promise = promises.back()](const Result&) { promise.set(7); });
    EXPECT_EQ(cache->get_or_load(-depth, never_loads), 7);
    if (depth < kDepth) get(depth + 1, answer_at_once, next);
  };
  next(1);
  EXPECT_EQ(reached, kDepth);
}

TEST_F(AsyncTest, CallablesMayBeMoveOnlyAndATicketKeepsNeither) {
  const auto held = std::make_shared<int>();
  const auto holder = [&] {
    return std::make_unique<std::shared_ptr<int>>(held);
  };
  for (Reply* reply : {&first, &second}) {
    const Ticket ticket = cache->get_or_load_async(
        1, [own = holder()](int, const Promise<int>& p) mutable { p.set(10); },
        [own = holder(), reply](Result&& r) mutable { reply->callback()(r); });
    EXPECT_EQ(reply->value(), 10);
    EXPECT_EQ(held.use_count(), 1);
  }
}

// A value that runs a function when its last copy is destroyed.
using Hook = std::shared_ptr<void>;
using HookCache = Cache<std::string, Hook>;

TEST(Async, NeitherAPromiseNorATicketKeepsTheValueAlive) {
  HookCache cache(10);
  const Hook value = std::make_shared<int>();
  Promise<Hook> kept;
  const auto start = [&](const std::string& key, const Promise<Hook>& promise) {
    kept = promise;
    promise.set(value);
    EXPECT_EQ(key, "a key that is too long to lie inside its string");
    EXPECT_EQ(value.use_count(), 1);
  };
  const Ticket ticket = cache.get_or_load_async(
      std::string_view("a key that is too long to lie inside its string"),
      start, [&](const absl::StatusOr<Hook>&) { cache.clear(); });
  EXPECT_EQ(value.use_count(), 1);
}

TEST(Async, AValuesDestructorMayLoadWhileTheCacheIsDestroyed) {
  int answers = 0;
  {
    HookCache cache(10);
    const auto load_twice = [&](void*) {
      for (int i = 0; i < 2; ++i) {
        cache.get_or_load_async(
            "b", [](auto&, auto promise) { promise.set(nullptr); },
            [&](const absl::StatusOr<Hook>& result) {
              answers += result.ok();
            });
      }
    };
    cache.put("a", Hook(nullptr, load_twice));
  }
  EXPECT_EQ(answers, 2);
}

using Owned = std::unique_ptr<int>;
Owned make_owned(int key) { return std::make_unique<int>(key); }

TEST(PinOrLoad, ThreadsShareOneMoveOnlyValue) {
  constexpr int kThreads = 4;
  Cache<int, Owned> cache(10);
  std::vector<Handle<Owned>> handles(kThreads);
  test::run_threads(kThreads, [&](int number) {
    handles[static_cast<size_t>(number)] = cache.pin_or_load(7, [&](int key) {
      test::wait_for_misses(cache, kThreads);
      return make_owned(key);
    });
  });
  EXPECT_EQ(handles, std::vector(kThreads, cache.pin_or_load(7, make_owned)));
  EXPECT_EQ(**handles[0], 7);
  EXPECT_EQ(cache.stats(), (Stats{1, kThreads, 0, 0, 0, 1}));
}

TEST(PinOrLoad, AValueThatIsNotStoredIsStillReturned) {
  Cache<int, Owned> cache(10);
  const auto overtaken = [&](int key) {
    cache.put(key, make_owned(8));
    return make_owned(key);
  };
  EXPECT_EQ(**cache.pin_or_load(7, overtaken), 7);
  EXPECT_EQ(**cache.pin(7), 8);
  cache.set_capacity(0);
  EXPECT_EQ(**cache.pin_or_load(7, make_owned), 7);
  EXPECT_TRUE(cache.empty());
}

TEST(PinOrLoad, FailuresAreThrownOrReturned) {
  Cache<int, Owned> cache(10);
  const auto refuse = [](int) -> absl::StatusOr<Owned> {
    return absl::NotFoundError("no row");
  };
  EXPECT_THROW(cache.pin_or_load(7, refuse), LoadError);
  EXPECT_EQ(cache.try_pin_or_load(7, refuse).status().code(),
            StatusCode::kNotFound);
  EXPECT_EQ(**cache.try_pin_or_load(7, make_owned).value(), 7);
  EXPECT_EQ(**cache.try_pin_or_load(7, refuse).value(), 7);
}

}  // namespace
}  // namespace shardcache
