// Redis Cluster. A cluster takes seconds to form, so each test does a lot with
// one.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/redis/fixture.h"
#include "tests/support/pause.h"

namespace shardcache::test {
namespace {

using std::string_literals::operator""s;
using ::testing::IsEmpty;

class Clusters : public FlavorTest {
 protected:
  // A key of `node` that has not been given out before.
  std::string key_at(size_t node) {
    for (;;) {
      std::string key = "key" + std::to_string(next_key_++);
      if (cluster.owner_of(slot_of(key)) == node) return key;
    }
  }
  int slot_of(const std::string& key) { return cluster.slot_of("t:" + key); }

  void expect_tracked(Replica& replica, const std::string& key, size_t node) {
    await("a copy", [&] {
      replica.clock.advance(std::chrono::seconds(1));
      replica.get(key, "tracked");
      return cluster.node(node).call({"EXISTS", "t:" + key}) == "1" &&
             replica.hits(key);
    });
    cluster.node(node).call({"DEL", "t:" + key});
    EXPECT_TRUE(
        eventually([&] { return replica.get(key, "changed") == "changed"; }));
  }

  void check_routing();
  void check_moved();
  void check_ask();
  void check_load_during_a_move();
  void check_silent_loss_of_a_slot();

  Cluster cluster{GetParam()};

 private:
  int next_key_ = 0;
};
SHARDCACHE_ON_EACH_SERVER(Clusters);

// With the ACL that the manual gives.
void Clusters::check_routing() {
  for (size_t node = 0; node < 3; ++node) {
    cluster.node(node).call({"ACL", "SETUSER", "u", "on", ">p", "~t:*",
                             "+client|tracking", "+set", "+getrange", "+pttl",
                             "+del", "+eval", "+cluster|info", "+cluster|slots",
                             "+asking"});
  }
  Replica a(cluster.url().insert(sizeof("redis://") - 1, "u:p@"));
  Replica b(cluster.node(2).url());
  Words keys = {"",         "{",     "{}",  "{}{a}",  "{a}",
                "x{a}y{b}", "{{a}}", "}a{", "\0\xff"s};
  for (int i = 0; i < 50; ++i) keys.push_back("row" + std::to_string(i));
  for (const std::string& key : keys) {
    EXPECT_EQ(a.get(key, key), key);
    EXPECT_EQ(b.get(key, "unused"), key);
  }
  EXPECT_EQ(a.client->stats().redirects, 0U);
  EXPECT_EQ(a.client->stats().connections, 3U);
  for (const std::string& key : keys) {
    cluster.node(cluster.owner_of(slot_of(key))).call({"DEL", "t:" + key});
  }
  EXPECT_TRUE(
      eventually([&] { return a.cache->size() + b.cache->size() == 0; }));
  EXPECT_THAT(a.errors(), IsEmpty());
}

void Clusters::check_moved() {
  const std::string key = key_at(0);
  const int slot = slot_of(key);
  // Its heartbeats are a second apart, so as a rule a redirect tells it first.
  Replica a(cluster.url(), [](auto& client, auto&) {
    client.max_staleness = std::chrono::hours(1);
  });
  a.connected().get(key, "row");
  cluster.begin_move(slot, 0, 1);
  cluster.move_keys(slot, 0, 1);
  cluster.end_move(slot, 0, 1);
  await("the announcement", [&] { return a.cache->size() == 0; });
  EXPECT_EQ(a.get(key, "unused"), "row");
  EXPECT_LE(a.client->stats().redirects, 1U);
  expect_tracked(a, key, 1);
  EXPECT_THAT(a.errors(), IsEmpty());
}

void Clusters::check_ask() {
  const std::string key = key_at(1);
  const int slot = slot_of(key);
  Replica a(cluster.url());
  Replica b(cluster.url());
  cluster.begin_move(slot, 1, 2);
  EXPECT_EQ(a.get(key, "old"), "old");
  EXPECT_EQ(b.get(key, "unused"), "old");
  EXPECT_EQ(b.client->stats().redirects, 1U);
  // What was read through ASK is not relied on to be tracked.
  EXPECT_TRUE(b.hits(key));
  b.clock.advance(std::chrono::seconds(1));
  EXPECT_EQ(b.cache->size(), 1U);
  EXPECT_FALSE(b.hits(key));
  EXPECT_TRUE(a.cache->invalidate(key).ok());
  EXPECT_EQ(b.get(key, "new"), "new");
  cluster.end_move(slot, 1, 2);
  EXPECT_EQ(a.get(key, "unused"), "new");
  EXPECT_THAT(a.errors(), IsEmpty());
}

void Clusters::check_load_during_a_move() {
  const std::string key = key_at(2);
  const int slot = slot_of(key);
  Replica a(cluster.url());
  Replica b(cluster.url());
  SlowGet holder(a, key, "row");
  holder.await_loader();
  Thread waiter([&] { EXPECT_EQ(b.get(key, "unused"), "row"); });
  await("the waiter", [&] { return b.stats().lease_waits == 1; });
  cluster.begin_move(slot, 2, 0);
  cluster.move_keys(slot, 2, 0);
  await("the waiter to follow",
        [&] { return b.client->stats().redirects > 0; });
  cluster.end_move(slot, 2, 0);
  EXPECT_EQ(holder.finish(), "row");
}

// The old owner drops the slot's keys, and Redis 7.0 announces none of them.
void Clusters::check_silent_loss_of_a_slot() {
  cluster.await_agreement();
  const std::string key = key_at(0);
  std::string other = key_at(0);
  while (slot_of(other) / 256 == slot_of(key) / 256) other = key_at(0);
  Replica a(cluster.url());
  a.get(key, "old");
  a.get(other, "row");
  cluster.node(1).call({"CLUSTER", "SETSLOT", std::to_string(slot_of(key)),
                        "IMPORTING", cluster.id_of(0)});
  cluster.node(1).call({"CLUSTER", "SETSLOT", std::to_string(slot_of(key)),
                        "NODE", cluster.id_of(1)});
  EXPECT_TRUE(eventually([&] { return a.get(key, "new") == "new"; }));
  EXPECT_TRUE(a.hits(other));
}

TEST_P(Clusters, KeysAreFoundWhereverTheirSlotsGo) {
  check_routing();
  check_moved();
  check_ask();
  check_load_during_a_move();
  check_silent_loss_of_a_slot();
}

TEST_P(Clusters, CopiesFollowAFailoverAndLapseWhenTheClusterIsDown) {
  const size_t replica = cluster.add_replica_of(0);
  const std::string key = key_at(0);
  const std::string elsewhere = key_at(1);
  const int slot = slot_of(key);
  Replica a(cluster.url());
  a.get(elsewhere, "row");
  expect_tracked(a, key, 0);

  // A planned failover, after which the old primary still answers.
  cluster.node(replica).call({"CLUSTER", "FAILOVER"});
  await("the failover", [&] { return cluster.owner_of(slot) == replica; });
  cluster.await_agreement();
  expect_tracked(a, key, replica);
  await("the old primary to catch up", [&] {
    return cluster.node(0)
               .call({"INFO", "replication"})
               .find("link_status:up") != std::string::npos;
  });

  cluster.node(replica).kill();
  EXPECT_EQ(a.get("{" + key + "}", "own"), "own");
  await("the failover", [&] {
    return cluster.owner_of(slot, 1) == 0 && cluster.owner_of(slot, 0) == 0;
  });
  await("an invalidation", [&] { return a.cache->invalidate(key).ok(); });
  expect_tracked(a, key, 0);
  EXPECT_TRUE(eventually([&] { return a.hits(elsewhere); }));

  // Node 1 cannot tell this from being cut off and replaced.
  cluster.node(0).kill();
  cluster.node(2).kill();
  await("node 1 to notice", [&] {
    return cluster.node(1).call({"CLUSTER", "INFO"}).find("state:fail") !=
           std::string::npos;
  });
  a.clock.advance(std::chrono::seconds(1));
  const uint64_t heartbeats = a.client->stats().heartbeats;
  await("two heartbeats",
        [&] { return a.client->stats().heartbeats >= heartbeats + 2; });
  EXPECT_EQ(a.get(elsewhere, "own"), "own");
  EXPECT_EQ(a.await_error("CLUSTERDOWN"), absl::StatusCode::kUnavailable);
}

}  // namespace
}  // namespace shardcache::test
