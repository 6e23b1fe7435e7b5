// Levels, invalidation and leases, while the server is well.

#include <atomic>
#include <chrono>
#include <cstdint>
#include <list>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/redis/fixture.h"
#include "tests/redis/proxy.h"
#include "tests/support/pause.h"

namespace shardcache::test {
namespace {

using std::chrono::hours;
using std::chrono::milliseconds;
using std::chrono::seconds;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

class Coherence : public ServerTest {
 protected:
  Replica a{server.url()};
  Replica b{server.url()};
};
SHARDCACHE_ON_EACH_SERVER(Coherence);

TEST_P(Coherence, AGetTriesLocalThenRedisThenTheLoader) {
  EXPECT_EQ(a.get("k", "one"), "one");
  EXPECT_EQ(a.requests(), 2U);
  EXPECT_EQ(b.get("k", "unused"), "one");
  EXPECT_EQ(b.requests(), 1U);
  EXPECT_EQ(a.stats().loads, 1U);
  EXPECT_EQ(b.stats().loads, 0U);
  EXPECT_EQ(b.stats().redis_hits, 1U);

  // The announcement of a's own fill has not cost it its copy.
  a.catch_up();
  server.pause();
  EXPECT_EQ(a.get("k", "unused"), "one");
  EXPECT_EQ(b.get("k", "unused"), "one");
  EXPECT_EQ(a.requests() + b.requests(), 4U);
  EXPECT_EQ(a.stats().hits, 1U);
  EXPECT_EQ(a.stats().misses, 1U);
  EXPECT_THAT(a.errors(), IsEmpty());
}

TEST_P(Coherence, TheGetAfterAnInvalidationLoads) {
  for (int i = 0; i < 50; ++i) {
    const std::string row = std::to_string(i);
    ASSERT_EQ(a.get("k", row), row);
    ASSERT_EQ(a.get("k", "unused"), row);
    ASSERT_TRUE(a.cache->invalidate("k").ok());
  }
  EXPECT_EQ(a.stats().hits, 50U);
  EXPECT_EQ(a.stats().invalidations, 50U);
}

TEST_P(Coherence, AnInvalidationHoldsAtOnceForTheWholeProcess) {
  Proxy proxy(server.port());
  Replica deaf(proxy.url());
  deaf.get("k", "old");
  proxy.hold(Proxy::kToClient);
  ASSERT_TRUE(a.cache->invalidate("k").ok());
  EXPECT_EQ(deaf.cache->size(), 0U);
}

TEST_P(Coherence, AnIdleReplicaHearsADelFromAnyClient) {
  a.get("k", "old");
  b.get("k", "unused");
  server.call({"DEL", "t:k"});
  ASSERT_TRUE(
      eventually([&] { return a.cache->size() + b.cache->size() == 0; }));
  EXPECT_EQ(b.get("k", "new"), "new");
  EXPECT_EQ(a.get("k", "unused"), "new");
}

TEST_P(Coherence, AKeyIsTrackedAgainAfterEachKindOfChange) {
  a.get("k", "row");
  const std::string stored = server.call({"GET", "t:k"});
  for (const Words& change :
       {Words{"PEXPIRE", "t:k", "999999"}, Words{"SET", "t:k", stored},
        Words{"UNLINK", "t:k"}, Words{"RENAME", "t:k", "other"},
        Words{"FLUSHDB"}, Words{"FLUSHALL", "ASYNC"}, Words{"DEL", "t:k"}}) {
    ASSERT_TRUE(a.hits("k")) << change[0];
    server.call(change);
    a.catch_up();
    const uint64_t misses = a.stats().misses;
    EXPECT_EQ(a.get("k", "row"), "row");
    EXPECT_EQ(a.stats().misses, misses + 1) << change[0];
  }
}

TEST_P(Coherence, DatabasesHoldSeparateValues) {
  Replica other(server.url() + "/3");
  EXPECT_EQ(a.get("k", "zero"), "zero");
  EXPECT_EQ(other.get("k", "three"), "three");
  // Tracking ignores the database, which costs a read and no wrong value.
  a.catch_up();
  EXPECT_EQ(a.get("k", "unused"), "zero");
  server.call({"SELECT", "3"});
  server.call({"DEL", "t:k"});
  other.catch_up();
  EXPECT_EQ(other.get("k", "new"), "new");
}

TEST_P(Coherence, OnlyTheTtlEndsACopyAfterSwapdb) {
  a.get("k", "old");
  server.call({"SWAPDB", "0", "1"});
  a.clock.advance(hours(1));
  a.catch_up();
  EXPECT_EQ(a.get("k", "new"), "new");
}

TEST_P(Coherence, ACopyExpiresWithTheKeyCountedFromTheRequest) {
  a.get("k", "row");
  server.call({"PEXPIRE", "t:k", "600000"});
  Proxy proxy(server.port());
  Replica slow(proxy.url(),
               [](auto& client, auto&) { client.max_staleness = hours(9); });
  slow.connected();
  proxy.hold(Proxy::kToClient);
  Thread get([&] { slow.get("k", "unused"); });
  await("the reply", [&] { return proxy.is_holding("row"); });
  slow.clock.advance(seconds(500));
  proxy.release();
  get.join();
  EXPECT_TRUE(slow.hits("k"));
  slow.clock.advance(seconds(100));
  EXPECT_FALSE(slow.hits("k"));
}

TEST_P(Coherence, AKeyWithoutExpiryIsCopiedForTheTtl) {
  a.get("k", "row");
  server.call({"PERSIST", "t:k"});
  Replica lax(server.url(),
              [](auto& client, auto&) { client.max_staleness = hours(9); });
  lax.get("k", "unused");
  EXPECT_TRUE(lax.hits("k"));
  lax.clock.advance(hours(1));
  EXPECT_FALSE(lax.hits("k"));
}

TEST_P(Coherence, AnExpiryThatTheClaimItselfCausesCostsNoCopy) {
  server.call({"DEBUG", "SET-ACTIVE-EXPIRE", "0"});
  Replica brief(server.url(),
                [](auto&, auto& cache) { cache.ttl = milliseconds(200); });
  brief.get("k", "old");
  // Asking the server whether the key has expired would remove it.
  std::this_thread::sleep_for(milliseconds(210));
  brief.clock.advance(milliseconds(210));
  EXPECT_EQ(brief.get("k", "new"), "new");
  EXPECT_TRUE(brief.hits("k"));
}

TEST_P(Coherence, KeysThatOurOwnWritesEvictAreDropped) {
  const auto used =
      static_cast<int64_t>(server.figure({"INFO", "memory"}, "used_memory"));
  server.call({"CONFIG", "SET", "maxmemory", std::to_string(used + 1'500'000),
               "maxmemory-policy", "allkeys-random"});
  for (int i = 0; i < 200; ++i)
    a.get(std::to_string(i), std::string(20'000, 'x'));
  server.call({"CONFIG", "SET", "maxmemory", "0"});
  ASSERT_GT(server.figure({"INFO", "stats"}, "evicted_keys"), 0);
  for (int i = 0; i < 200; ++i) server.call({"DEL", "t:" + std::to_string(i)});
  a.catch_up();
  EXPECT_EQ(a.cache->size(), 0U);
}

TEST_P(Coherence, AnOverflowOfTheTrackingTableLosesNoInvalidation) {
  server.call({"CONFIG", "SET", "tracking-table-max-keys", "5"});
  for (int i = 0; i < 50; ++i) a.get(std::to_string(i), "row");
  a.catch_up();
  EXPECT_LT(a.cache->size(), 50U);
  for (int i = 0; i < 50; ++i) server.call({"DEL", "t:" + std::to_string(i)});
  a.catch_up();
  EXPECT_EQ(a.cache->size(), 0U);
}

TEST_P(Coherence, PipelinedRepliesReachTheirOwnCallersAmongPushes) {
  Proxy proxy(server.port());
  proxy.trickle();
  Replica shared(proxy.url());
  std::list<Thread> threads;
  for (int thread = 0; thread < 6; ++thread) {
    threads.emplace_back([&, thread] {
      for (int i = 0; i < 12; ++i) {
        const std::string key =
            std::to_string(thread) + '.' + std::to_string(i % 3);
        const std::string row = key + '=' + std::to_string(i);
        EXPECT_EQ(shared.get(key, row), row);
        EXPECT_TRUE(shared.cache->invalidate(key).ok());
      }
    });
  }
  threads.clear();
  EXPECT_EQ(shared.stats().unleased_loads, 0U);
  EXPECT_EQ(proxy.accepted(), 1U);
}

using Leases = Coherence;
SHARDCACHE_ON_EACH_SERVER(Leases);

TEST_P(Leases, OneOfManyReplicasLoadsAndTheRestAreWokenOnce) {
  SlowGet holder(a, "k", "row");
  holder.await_loader();
  std::list<Replica> replicas;
  std::list<Thread> waiters;
  for (int i = 0; i < 4; ++i) {
    Replica& replica = replicas.emplace_back(server.url());
    for (int thread = 0; thread < 3; ++thread) {
      waiters.emplace_back(
          [&replica] { EXPECT_EQ(replica.get("k", "unused"), "row"); });
    }
    await("the waiters", [&] {
      return replica.stats().lease_waits == 1 && replica.stats().misses == 3;
    });
  }
  EXPECT_EQ(holder.finish(), "row");
  waiters.clear();
  for (Replica& replica : replicas) {
    EXPECT_EQ(replica.stats().loads, 0U);
    EXPECT_EQ(replica.requests(), 2U);
    EXPECT_TRUE(replica.hits("k"));
  }
}

TEST_P(Leases, ARemovalDuringALoadIsStoredAtNeitherLevel) {
  for (const Words& removal : {Words{"DEL", "t:k"}, Words{"FLUSHALL"}}) {
    SlowGet slow(a, "k", "old");
    slow.await_loader();
    server.call(removal);
    EXPECT_EQ(slow.finish(), "old");
    EXPECT_EQ(server.call({"EXISTS", "t:k"}), "0");
    EXPECT_EQ(a.cache->size(), 0U);
  }
  EXPECT_EQ(a.stats().refused_fills, 2U);
}

TEST_P(Leases, ASlowLoadCannotFillALaterLoadsLease) {
  SlowGet first(a, "k", "old");
  first.await_loader();
  server.call({"DEL", "t:k"});
  a.catch_up();
  SlowGet second(a, "k", "new");
  second.await_loader();
  EXPECT_EQ(first.finish(), "old");
  EXPECT_EQ(second.finish(), "new");
  EXPECT_EQ(a.get("k", "unused"), "new");
  EXPECT_EQ(b.get("k", "unused"), "new");
}

TEST_P(Leases, ALoadThatWasCutOffHidesNoInvalidationFromALaterCopy) {
  Proxy proxy(server.port());
  Replica replica(proxy.url());
  SlowGet first(replica, "k", "older");
  first.await_loader();
  ASSERT_TRUE(replica.cache->invalidate("k").ok());
  EXPECT_EQ(replica.get("k", "old"), "old");
  // The DEL is announced while the first load's fill is on its way.
  proxy.hold(Proxy::kToServer);
  Thread filler([&] { first.finish(); });
  await("the fill", [&] { return proxy.is_holding("older"); });
  server.call({"DEL", "t:k"});
  proxy.release();
  filler.join();
  EXPECT_EQ(replica.get("k", "new"), "new");
}

TEST_P(Leases, AWaiterTakesOverFromADeadHolderThoughNoExpiryIsAnnounced) {
  server.call({"DEBUG", "SET-ACTIVE-EXPIRE", "0"});
  Replica dying(server.url(),
                [](auto&, auto& cache) { cache.lease = milliseconds(300); });
  SlowGet holder(dying, "k", "lost");
  holder.await_loader();
  const std::string lease = server.call({"GET", "t:k"});
  dying.client.reset();
  server.call({"SET", "t:k", lease, "PX", "300"});
  EXPECT_EQ(b.get("k", "row"), "row");
  EXPECT_EQ(b.stats().unleased_loads, 0U);
  EXPECT_LE(b.requests(), 5U);
}

TEST_P(Leases, ALoadLongerThanTheLeaseIsStillTheOnlyOne) {
  Replica slow(server.url(),
               [](auto&, auto& cache) { cache.lease = milliseconds(600); });
  SlowGet holder(slow, "k", "row");
  holder.await_loader();
  Thread waiter([&] { EXPECT_EQ(b.get("k", "unused"), "row"); });
  await("four renewals", [&] { return slow.requests() >= 5; });
  holder.finish();
  waiter.join();
  EXPECT_TRUE(slow.hits("k"));
  EXPECT_LE(b.requests(), slow.requests() + 1);
}

TEST_P(Leases, AHungLoaderLosesItsLease) {
  Replica hung(server.url(), [](auto&, auto& cache) {
    cache.lease = milliseconds(150);
    cache.max_load_time = milliseconds(150);
  });
  SlowGet holder(hung, "k", "old");
  holder.await_loader();
  EXPECT_EQ(b.get("k", "new"), "new");
  holder.finish();
  EXPECT_EQ(hung.get("k", "unused"), "new");
}

TEST_P(Leases, TheWaitForALeaseThatNeverEndsIsBounded) {
  SlowGet holder(a, "k", "unused");
  holder.await_loader();
  server.call({"EXPIRE", "t:k", "3600"});
  Replica waiter(server.url(), [](auto&, auto& cache) {
    cache.lease = cache.max_load_time = milliseconds(50);
  });
  EXPECT_EQ(waiter.get("k", "own"), "own");
  EXPECT_LE(waiter.requests(), 5U);
  EXPECT_EQ(waiter.await_error("gave up waiting"),
            absl::StatusCode::kDeadlineExceeded);
}

TEST_P(Leases, ALeaseThatHasLostItsExpiryIsTakenOver) {
  SlowGet holder(a, "k", "unused");
  holder.await_loader();
  server.call({"PERSIST", "t:k"});
  Replica waiter(server.url(),
                 [](auto&, auto& cache) { cache.lease = milliseconds(300); });
  EXPECT_EQ(waiter.get("k", "own"), "own");
  EXPECT_EQ(waiter.stats().unleased_loads, 0U);
  EXPECT_EQ(b.get("k", "unused"), "own");
}

TEST_P(Leases, AWaiterDoesNotQueueBehindHoldersThatStoreNothing) {
  const auto give_lease_to = [&](char holder) {
    server.call({"SET", "t:k",
                 "\1scL" + std::string(16, holder) + std::string(4, '\0'), "EX",
                 "3600"});
  };
  give_lease_to('a');
  Thread waiter([&] { EXPECT_EQ(b.get("k", "own"), "own"); });
  for (int reads = 1; reads <= 3; ++reads) {
    await("the waiter's read", [&] {
      return server.figure({"INFO", "commandstats"},
                           "cmdstat_getrange:calls") == reads;
    });
    give_lease_to(static_cast<char>('a' + reads));
  }
  waiter.join();
  EXPECT_EQ(b.requests(), 4U);
  EXPECT_EQ(b.await_error("storing nothing"), absl::StatusCode::kAborted);
  EXPECT_EQ(b.stats().unleased_loads, 1U);
}

TEST_P(Leases, AFailedLoadHandsTheLeaseOnAtOnce) {
  EXPECT_THROW(a.cache->get_or_load("k",
                                    [](const std::string&) -> std::string {
                                      throw std::out_of_range("no row");
                                    }),
               std::out_of_range);
  const auto missing = [](const std::string& key) {
    return absl::NotFoundError(key);
  };
  EXPECT_EQ(b.cache->try_get_or_load("k", missing).status(),
            absl::NotFoundError("k"));
  EXPECT_THROW(a.cache->get_or_load("k", missing), LoadError);
  EXPECT_EQ(b.get("k", "row"), "row");
  EXPECT_EQ(a.stats().load_failures, 2U);
  EXPECT_EQ(a.stats().unleased_loads + b.stats().unleased_loads, 0U);
}

TEST_P(Leases, ALoaderMayUseTheCacheButNotWaitForItself) {
  EXPECT_EQ(a.cache->get_or_load(
                "outer",
                [&](const std::string&) { return a.get("inner", "x") + "y"; }),
            "xy");
  EXPECT_THAT(
      [&] {
        a.cache->get_or_load(
            "k", [&](const std::string&) { return a.get("k", ""); });
      },
      ::testing::ThrowsMessage<LoadError>(HasSubstr("FAILED_PRECONDITION")));
}

TEST_P(Leases, AClaimThatArrivesAfterItsConnectionBrokeRevivesNoLease) {
  Proxy proxy(server.port());
  Replica replica(proxy.url());
  // Only a connection that has lasted is made again without a back-off.
  await("a second", [&] { return replica.client->stats().heartbeats > 5; });
  proxy.hold(Proxy::kToServer);
  SlowGet slow(replica, "k", "old");
  await("the claim", [&] { return proxy.is_holding("t:k"); });
  proxy.cut_clients();
  slow.await_loader();
  ASSERT_EQ(replica.stats().unleased_loads, 0U);

  server.call({"DEL", "t:k"});
  proxy.release();
  await("the late claim",
        [&] { return server.call({"EXISTS", "t:k"}) == "1"; });
  slow.finish();
  EXPECT_EQ(replica.stats().refused_fills, 1U);
}

}  // namespace
}  // namespace shardcache::test
