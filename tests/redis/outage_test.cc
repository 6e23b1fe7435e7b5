// Servers that are down, slow or replaced, and a client that is stalled.

#include <dlfcn.h>
#include <netdb.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/redis/fixture.h"
#include "tests/redis/proxy.h"
#include "tests/support/pause.h"

namespace {

std::atomic<bool> name_server_hangs{false};
std::atomic<int> lookups{0};

}  // namespace

// Takes the place of libc's in this program, so that no test asks a name
// server.
extern "C" int getaddrinfo(const char* name, const char* service,
                           const addrinfo* req, addrinfo** pai) {
  static const auto kReal =
      reinterpret_cast<decltype(&getaddrinfo)>(dlsym(RTLD_NEXT, "getaddrinfo"));
  const std::string_view host = name;
  if (host == "unknown.test") return EAI_NONAME;
  if (host == "slow.test") {
    ++lookups;
    while (name_server_hangs)
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return kReal("127.0.0.1", service, req, pai);
}

namespace shardcache::test {
namespace {

using absl::StatusCode;
using std::chrono::hours;
using std::chrono::milliseconds;
using std::chrono::seconds;
using ::testing::HasSubstr;

// A value whose destructor runs a function. The I/O thread destroys one that is
// invalidated.
using Token = std::shared_ptr<void>;

redis::SharedCache<Token> token_cache(Replica& replica) {
  redis::SharedCache<Token>::Options options{"tokens", 10, hours(1)};
  options.codec = {[](const Token&) { return ""; },
                   [](std::string_view) { return Token(); }};
  return {*replica.connected().client, options};
}

using Outage = ServerTest;
SHARDCACHE_ON_EACH_SERVER(Outage);

TEST_P(Outage, AValueIsKeptForMaxStalenessFromTheStartOfItsLoad) {
  server.kill();
  Replica a(server.url());
  EXPECT_EQ(a.cache->get_or_load("k",
                                 [&](const std::string&) {
                                   a.clock.advance(milliseconds(600));
                                   return "old";
                                 }),
            "old");
  a.clock.advance(milliseconds(399));
  EXPECT_EQ(a.get("k", "unused"), "old");
  a.clock.advance(milliseconds(1));
  EXPECT_EQ(a.get("k", "new"), "new");
  EXPECT_EQ(a.stats().unleased_loads, 2U);
  EXPECT_EQ(a.await_error("cannot connect"), StatusCode::kUnavailable);
  EXPECT_EQ(a.client->status().code(), StatusCode::kUnavailable);

  EXPECT_EQ(a.cache->invalidate("k").code(), StatusCode::kUnavailable);
  EXPECT_EQ(a.get("k", "newer"), "newer");
  EXPECT_EQ(a.stats().invalidation_failures, 1U);
}

TEST_P(Outage, ALateCallerTakesNoValueFromALoadThatIsTooOld) {
  server.kill();
  Replica a(server.url());
  SlowGet slow(a, "k", "old");
  slow.await_loader();
  Thread prompt([&] { EXPECT_EQ(a.get("k", "unused"), "old"); });
  wait_for_misses(*a.cache, 2);
  a.clock.advance(seconds(1));
  Thread late([&] { EXPECT_EQ(a.get("k", "new"), "new"); });
  wait_for_misses(*a.cache, 3);
  EXPECT_EQ(slow.finish(), "old");
}

TEST_P(Outage, AfterARestartOldCopiesAreGoneAndNewOnesAreTracked) {
  Replica a(server.url());
  a.get("k", "old");
  server.kill();
  await("the client to notice", [&] { return !a.client->status().ok(); });
  server.start();
  // It does not wait for the back-off to end.
  EXPECT_TRUE(a.cache->invalidate("other").ok());
  EXPECT_EQ(a.get("k", "new"), "new");
  EXPECT_EQ(a.stats().hits, 0U);
  server.call({"DEL", "t:k"});
  a.catch_up();
  EXPECT_EQ(a.get("k", "newer"), "newer");
}

TEST_P(Outage, ReconnectionBacksOffAndErrorsDoNotFlood) {
  Proxy proxy(server.port());
  server.kill();
  const auto start = std::chrono::steady_clock::now();
  Replica a(proxy.url());
  await("six attempts", [&] {
    a.hits("k");
    return proxy.accepted() >= 6;
  });
  const auto elapsed = std::chrono::steady_clock::now() - start;
  EXPECT_GT(elapsed, milliseconds(380));
  EXPECT_LE(a.errors().size(),
            2 * static_cast<size_t>(1 + elapsed / seconds(1)));
  server.start();
  EXPECT_TRUE(a.client->wait_until_connected(kPatience).ok());
}

TEST_P(Outage, HitsStopWhenThePeerVanishesAndANewConnectionIsMade) {
  Proxy proxy(server.port());
  Replica a(proxy.url(), short_timeout);
  await("a copy", [&] {
    return a.get("k", "old") == "old" && a.stats().unleased_loads == 0;
  });
  proxy.hold(Proxy::kToClient);
  server.call({"DEL", "t:k"});
  a.clock.advance(milliseconds(999));
  EXPECT_EQ(a.get("k", "unused"), "old");
  a.clock.advance(milliseconds(1));
  EXPECT_EQ(a.get("k", "new"), "new");
  EXPECT_EQ(a.stats().hits, 1U);
  EXPECT_EQ(a.await_error("no answer for 2000 ms"), StatusCode::kUnavailable);
  EXPECT_TRUE(eventually([&] { return a.client->stats().connections == 2; }));
}

TEST_P(Outage, AServerThatTalksButFallsBehindCountsAsSilent) {
  Proxy proxy(server.port());
  Replica a(proxy.url(), short_timeout);
  a.connected();
  proxy.hold(Proxy::kToServer);
  EXPECT_TRUE(eventually([&] {
    server.call({"FLUSHALL"});  // Each one is announced.
    return a.client->stats().connections == 2;
  }));
}

TEST_P(Outage, AHeartbeatCountsFromWhenItWasSent) {
  Proxy proxy(server.port());
  Replica a(proxy.url());
  a.get("k", "old");
  proxy.hold(Proxy::kToClient);
  await("a heartbeat's reply", [&] { return proxy.is_holding("role"); });
  proxy.hold(Proxy::kToServer);
  a.clock.advance(seconds(1));
  // The reply comes late, and the next heartbeat does not get through.
  proxy.release(Proxy::kToClient);
  const uint64_t heartbeats = a.client->stats().heartbeats;
  await("two heartbeats",
        [&] { return a.client->stats().heartbeats >= heartbeats + 2; });
  Thread get([&] { a.get("k", "unused"); });
  EXPECT_TRUE(
      eventually([&] { return a.stats().hits + a.stats().misses == 2; }));
  EXPECT_EQ(a.stats().hits, 0U);
  proxy.release();
}

TEST_P(Outage, APauseCostsOneTimeoutAndNoCopies) {
  Replica a(server.url(),
            [](auto& client, auto&) { client.timeout = milliseconds(500); });
  a.connected().get("kept", "row");
  server.pause();
  EXPECT_EQ(a.get("first", "own"), "own");
  const uint64_t requests = a.requests();
  EXPECT_EQ(a.get("second", "own"), "own");
  EXPECT_EQ(a.requests(), requests);
  EXPECT_EQ(a.cache->invalidate("gone").code(), StatusCode::kDeadlineExceeded);
  server.resume();

  a.catch_up();
  EXPECT_EQ(a.client->stats().connections, 1U);
  EXPECT_TRUE(a.hits("kept"));
  // The claim that timed out has left no lease behind.
  EXPECT_EQ(server.call({"EXISTS", "t:first"}), "0");
}

TEST_P(Outage, HeartbeatsKeepCopiesFreshAndTheConnectionOpen) {
  server.call({"CONFIG", "SET", "timeout", "1"});
  Replica a(server.url());
  a.get("k", "row");
  a.clock.advance(seconds(100));
  await("the idle limit to pass",
        [&] { return a.client->stats().heartbeats > 9; });
  EXPECT_TRUE(a.hits("k"));
  EXPECT_EQ(a.client->stats().connections, 1U);
}

TEST_P(Outage, AWaiterForALeaseGoesOnWhenTheServerDies) {
  Replica a(server.url());
  Replica b(server.url());
  SlowGet holder(a, "k", "theirs");
  holder.await_loader();
  Thread waiter([&] { EXPECT_EQ(b.get("k", "own"), "own"); });
  await("the waiter", [&] { return b.stats().lease_waits == 1; });
  server.kill();
  waiter.join();
  EXPECT_EQ(holder.finish(), "theirs");
}

TEST_P(Outage, ADemotedPrimaryIsLeftForTheNewOne) {
  Server next(GetParam());
  Proxy address(server.port());
  Replica a(address.url());
  a.get("k", "old");
  // It keeps its data and answers as before, since it never hears from
  // `silent`.
  Proxy silent(next.port());
  silent.black_hole();
  server.call({"REPLICAOF", "127.0.0.1", std::to_string(silent.port())});
  EXPECT_EQ(a.await_error("is a replica"), StatusCode::kUnavailable);
  address.set_target(next.port());
  // An attempt that began before the switch still reaches the old primary.
  await("the new primary", [&] { return a.cache->invalidate("other").ok(); });
  EXPECT_EQ(a.get("k", "new"), "new");
  EXPECT_EQ(next.call({"EXISTS", "t:k"}), "1");
}

TEST_P(Outage, AServerThatSpeaksNonsenseIsAnOutage) {
  Proxy proxy(server.port());
  proxy.rewrite(Proxy::kToClient, "%7", "HTTP/1.1 400");
  proxy.rewrite(Proxy::kToClient, "%8", "HTTP/1.1 400");
  Replica a(proxy.url());
  EXPECT_EQ(a.get("k", "row"), "row");
  EXPECT_EQ(a.await_error("not in Redis's protocol"), StatusCode::kUnavailable);
}

TEST_P(Outage, AServerThatIsFullOfClientsSaysSo) {
  server.call({"CONFIG", "SET", "maxclients", "1"});
  Replica a(server.url());
  EXPECT_EQ(a.await_error("max number of clients"), StatusCode::kUnavailable);
}

// With the real clock, since a hit reads a rougher one.
TEST_P(Outage, HitsStopAndGetsReturnWhileTheIoThreadIsStalled) {
  std::atomic<bool> stalls{false};
  Pause stall;
  Replica a(server.url(), [&](auto& client, auto&) {
    client.max_staleness = milliseconds(400);
    client.timeout = milliseconds(300);
    client.clock = nullptr;
  });
  redis::SharedCache<Token> tokens = token_cache(a);
  tokens.get_or_load("k", [&](const std::string&) {
    return Token(nullptr, [&](void*) {
      if (stalls) stall.hold();
    });
  });
  a.get("k", "old");
  stalls = true;
  server.call({"DEL", "tokens:k"});
  stall.wait_until_held();

  server.call({"DEL", "t:k"});
  std::this_thread::sleep_for(milliseconds(400));
  EXPECT_EQ(a.get("k", "new"), "new");
  EXPECT_EQ(a.await_error("stalled"), StatusCode::kDeadlineExceeded);
  EXPECT_EQ(a.cache->invalidate("k").code(), StatusCode::kDeadlineExceeded);
  stall.release();
  a.catch_up();
  EXPECT_EQ(a.get("k", "newer"), "newer");
}

// The timeout is too long for the test to pass if the I/O thread waited.
TEST_P(Outage, ADestructorOnTheIoThreadMayCallTheCacheAndDoesNotWait) {
  Replica a(server.url());
  a.get("other", "old");
  redis::SharedCache<Token> tokens = token_cache(a);
  std::atomic<bool> is_armed{false};
  tokens.get_or_load("k", [&](const std::string&) {
    return Token(nullptr, [&](void*) {
      if (!is_armed) return;
      EXPECT_FALSE(a.cache->invalidate("other").ok());
      EXPECT_EQ(a.get("missing", "own"), "own");
    });
  });
  is_armed = true;
  server.call({"DEL", "tokens:k"});
  a.await_error("destructor");
  a.catch_up();
  EXPECT_EQ(server.call({"EXISTS", "t:other"}), "0");
}

TEST_P(Outage, ACacheOutlivesItsClient) {
  Replica a(server.url());
  Replica b(server.url());
  a.get("copied", "old");
  SlowGet holder(b, "awaited", "theirs");
  holder.await_loader();
  SlowGet loading(a, "loading", "row");
  loading.await_loader();
  Thread waiter([&] { EXPECT_EQ(a.get("awaited", "own"), "own"); });
  await("the waiter", [&] { return a.stats().lease_waits == 1; });

  a.client.reset();
  waiter.join();
  EXPECT_EQ(loading.finish(), "row");
  EXPECT_EQ(a.get("copied", "new"), "new");
  EXPECT_THAT(a.cache->invalidate("k").ToString(), HasSubstr("destroyed"));
  // Its lease was given back.
  EXPECT_EQ(b.get("loading", "theirs"), "theirs");
}

TEST_P(Outage, TheChildOfAForkCanDestroyTheClient) {
  Replica a(server.url());
  a.get("k", "row");
  const pid_t child = fork();
  if (child == 0) {
    alarm(kPatience.count());
    a.client.reset();
    _exit(0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  a.catch_up();
  EXPECT_TRUE(a.hits("k"));
}

TEST_P(Outage, ASlowNameServerHoldsUpNeitherGetsNorTheDestructor) {
  const std::string port = ":" + std::to_string(server.port());
  name_server_hangs = true;
  lookups = 0;
  const auto hurried = [](auto& client, auto&) {
    client.timeout = milliseconds(20);
  };
  {
    Replica a("redis://slow.test" + port, hurried);
    EXPECT_EQ(a.get("k", "row"), "row");
    EXPECT_EQ(a.await_error("not resolved in 200 ms"),
              StatusCode::kUnavailable);
    EXPECT_FALSE(a.cache->invalidate("k").ok());
    EXPECT_EQ(lookups, 1);
  }
  Replica b("redis://slow.test" + port);
  name_server_hangs = false;
  EXPECT_TRUE(b.client->wait_until_connected(kPatience).ok());

  Replica c("redis://unknown.test" + port);
  EXPECT_EQ(c.await_error("cannot resolve"), StatusCode::kUnavailable);
}

}  // namespace
}  // namespace shardcache::test
