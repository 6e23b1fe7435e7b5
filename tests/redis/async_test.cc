// Gets that block no thread.

#include <atomic>
#include <chrono>
#include <functional>
#include <future>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/redis/fixture.h"
#include "tests/support/pause.h"

namespace shardcache::test {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;
using ::testing::HasSubstr;

using Start = std::function<void(const std::string&, Promise<std::string>)>;

Start loads(const std::string& row) {
  return [row](const std::string&, const Promise<std::string>& promise) {
    promise.set(row);
  };
}

// One asynchronous get. Its `done` is move-only.
class AsyncGet {
 public:
  AsyncGet(Replica& replica, const std::string& key, const Start& start) {
    std::promise<std::string> outcome;
    outcome_ = outcome.get_future();
    ticket = replica.cache->get_or_load_async(
        key, start,
        [to = std::move(outcome)](absl::StatusOr<std::string> result) mutable {
          to.set_value(result.ok() ? *result : result.status().ToString());
        });
  }

  bool is_done() {
    return outcome_.wait_for(seconds(0)) == std::future_status::ready;
  }
  // The value or the status.
  std::string result() {
    await("done", [this] { return is_done(); });
    return outcome_.get();
  }

  Ticket ticket;

 private:
  std::future<std::string> outcome_;
};

// A loader that hands its promise to the test.
class Source {
 public:
  Start start() {
    return [this](const std::string&, Promise<std::string> promise) {
      promise_ = std::move(promise);
      has_started_ = true;
    };
  }
  Promise<std::string> promise() {
    await("start", [this] { return has_started_.load(); });
    return std::move(promise_);
  }

 private:
  Promise<std::string> promise_;
  std::atomic<bool> has_started_{false};
};

class Async : public ServerTest {
 protected:
  Replica a{server.url()};
  Replica b{server.url()};
  Source source;
};
SHARDCACHE_ON_EACH_SERVER(Async);

TEST_P(Async, CallersOfEveryKindAndReplicaShareOneLoad) {
  AsyncGet leader(a, "k", source.start());
  const auto promise = source.promise();
  AsyncGet local(a, "k", loads("unused"));
  AsyncGet remote(b, "k", loads("unused"));
  Thread blocking([&] { EXPECT_EQ(a.get("k", "unused"), "row"); });
  await("the waiters",
        [&] { return a.stats().misses == 3 && b.stats().lease_waits == 1; });
  EXPECT_FALSE(leader.is_done() || local.is_done() || remote.is_done());
  promise.set("row");
  for (AsyncGet* get : {&leader, &local, &remote})
    EXPECT_EQ(get->result(), "row");

  AsyncGet hit(b, "k", loads("unused"));
  EXPECT_TRUE(hit.is_done());
  EXPECT_EQ(hit.result(), "row");
  EXPECT_EQ(a.stats().loads + b.stats().loads, 1U);
}

TEST_P(Async, OneThreadHasManyGetsInFlight) {
  a.connected();
  server.pause();
  std::vector<AsyncGet> gets;
  gets.reserve(300);
  for (int i = 0; i < 300; ++i)
    gets.emplace_back(a, std::to_string(i), loads(std::to_string(-i)));
  await("the claims", [&] { return a.requests() == 300; });
  server.resume();
  for (int i = 0; i < 300; ++i) EXPECT_EQ(gets[i].result(), std::to_string(-i));
  EXPECT_EQ(a.cache->size(), 300U);
}

TEST_P(Async, ARemovalDuringALoadIsStoredAtNeitherLevel) {
  AsyncGet get(a, "k", source.start());
  const auto promise = source.promise();
  server.call({"DEL", "t:k"});
  promise.set("old");
  EXPECT_EQ(get.result(), "old");
  EXPECT_EQ(AsyncGet(a, "k", loads("new")).result(), "new");
}

TEST_P(Async, ACorruptValueIsReplaced) {
  server.call({"SET", "t:k", "junk"});
  EXPECT_EQ(AsyncGet(a, "k", loads("row")).result(), "row");
  EXPECT_EQ(b.get("k", "unused"), "row");
}

TEST_P(Async, EveryKindOfFailureEndsTheWaitAndFreesTheLease) {
  Replica picky(server.url(), [](auto&, auto& cache) {
    cache.codec.encode = [](const std::string&) -> std::string {
      throw std::length_error("no codec");
    };
  });
  const auto fails = [](const auto&, const auto& promise) {
    promise.set(absl::NotFoundError("no row"));
  };
  const auto throws = [](const auto&, const auto&) {
    throw std::out_of_range("no source");
  };
  EXPECT_THAT(AsyncGet(a, "k", fails).result(), HasSubstr("no row"));
  EXPECT_THAT(AsyncGet(b, "k", throws).result(), HasSubstr("no source"));
  EXPECT_THAT(AsyncGet(a, "k", [](const auto&, const auto&) {}).result(),
              HasSubstr("ABORTED"));
  EXPECT_THAT(AsyncGet(picky, "k", loads("row")).result(),
              HasSubstr("no codec"));
  EXPECT_EQ(b.get("k", "row"), "row");
  EXPECT_EQ(a.stats().load_failures, 2U);
}

TEST_P(Async, ACancelledWaitLeavesTheLoadRunning) {
  AsyncGet get(a, "k", source.start());
  const auto promise = source.promise();
  get.ticket.cancel();
  EXPECT_TRUE(get.is_done());
  EXPECT_THAT(get.result(), HasSubstr("CANCELLED"));
  promise.set("row");
  EXPECT_EQ(b.get("k", "unused"), "row");
}

TEST_P(Async, ALateCallerTakesNoValueFromALoadThatIsTooOld) {
  server.kill();
  AsyncGet leader(a, "k", source.start());
  const auto promise = source.promise();
  a.clock.advance(seconds(1));
  AsyncGet late(a, "k", loads("new"));
  promise.set("old");
  EXPECT_EQ(leader.result(), "old");
  EXPECT_EQ(late.result(), "new");
}

TEST_P(Async, AWaitOutlivesTheCacheAndTheClient) {
  SlowGet holder(b, "awaited", "theirs");
  holder.await_loader();
  AsyncGet waiting(a, "awaited", loads("own"));
  AsyncGet loading(a, "k", source.start());
  const auto promise = source.promise();
  await("the waiter", [&] { return a.stats().lease_waits == 1; });
  a.cache.reset();
  a.client.reset();
  EXPECT_EQ(waiting.result(), "own");
  promise.set("row");
  EXPECT_EQ(loading.result(), "row");
}

TEST_P(Async, AGetEndsWhileTheIoThreadIsStalled) {
  Pause stall;
  std::atomic<bool> stalls{false};
  Replica stalled(server.url(), [&](auto& client, auto&) {
    client.timeout = milliseconds(50);
    client.clock = [&] {
      if (stalls.exchange(false)) stall.hold();
      return FakeClock::TimePoint();
    };
  });
  // Only its heartbeats read the clock now.
  stalls = true;
  stall.wait_until_held();
  EXPECT_EQ(AsyncGet(stalled, "k", loads("own")).result(), "own");
  stall.release();
}

TEST_P(Async, ACallbackMayInvalidateButNotWaitForALoad) {
  const auto start = [&](const std::string&,
                         const Promise<std::string>& promise) {
    EXPECT_TRUE(a.cache->invalidate("other").ok());
    promise.set(a.get("other", "row"));
  };
  EXPECT_THAT(AsyncGet(a, "k", start).result(), HasSubstr("callback thread"));
}

TEST_P(Async, WhatDoneThrowsGoesToOnError) {
  a.cache->get_or_load_async(
      "k", loads("row"), [](const auto&) { throw std::out_of_range("oops"); });
  EXPECT_EQ(a.await_error("a callback threw: oops"),
            absl::StatusCode::kUnknown);
}

TEST_P(Async, ACallbackMayDestroyTheCacheAndTheClient) {
  std::atomic<bool> is_done{false};
  a.cache->get_or_load_async("k", source.start(), [&](const auto&) {
    a.cache.reset();
    a.client.reset();
    is_done = true;
  });
  source.promise().set("row");
  EXPECT_TRUE(eventually([&] { return is_done.load(); }));
  EXPECT_EQ(b.get("k", "unused"), "row");
}

}  // namespace
}  // namespace shardcache::test
