// The order of kLru with several shards, alone.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <random>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/internal/eviction/order.h"
#include "tests/support/nodes.h"
#include "tests/support/seed.h"

namespace shardcache::internal {
namespace {

class AgedOrderTest : public testing::Test {
 protected:
  NodeId add(Generation now) {
    const NodeId id = nodes.add();
    order->add(nodes.pages(), id, now);
    return id;
  }
  // What Segment::touch does.
  void hit(NodeId id, Generation now) const {
    nodes.entry(id).update_mark(static_cast<uint8_t>(now));
  }
  Victim victim(NodeId keep, Generation now) const {
    return order->victim(nodes.pages(),
                         keep == kNoNode ? nullptr : &nodes.entry(keep), now);
  }
  std::vector<NodeId> list(Generation now) const {
    std::vector<NodeId> listed;
    order->list(nodes.pages(), SIZE_MAX, listed);
    const auto age = [&](NodeId id) {
      return std::min(
          kOldestAge,
          Stamps(OrderKind::kAged).age(nodes.entry(id).mark(), now));
    };
    std::multimap<Generation, NodeId> by_age;  // Equal ages keep their order.
    for (const NodeId id : listed) by_age.emplace(age(id), id);
    listed.clear();
    for (const auto& aged : by_age) listed.push_back(aged.second);
    return listed;
  }

  test::Nodes nodes;
  EvictionOrder* const order = nodes.order.get();
};

TEST_F(AgedOrderTest, NeverOffersTheNodeToKeep) {
  EXPECT_EQ(victim(kNoNode, 1).id, kNoNode);
  NodeId first = add(1);
  EXPECT_EQ(victim(first, 2).id, kNoNode);
  NodeId second = add(2);
  EXPECT_EQ(victim(first, 2).id, second);
  EXPECT_EQ(victim(second, 2).id, first);
}

// Runs on well past 256, where the marks wrap.
TEST_F(AgedOrderTest, IsLruToWithinAGeneration) {
  std::mt19937_64 random(test::seed());
  std::vector<NodeId> held;
  std::map<NodeId, Generation> last_use;
  const auto is_newer = [&](NodeId a, NodeId b) {
    return last_use[a] > last_use[b];
  };
  for (Generation now = 1; now < 600; ++now) {
    for (int i = 0; i < 2; ++i) last_use[held.emplace_back(add(now))] = now;
    NodeId& used = held[random() % held.size()];
    if (now % 4 == 0) {
      NodeId fresh = nodes.add();
      order->replace(nodes.pages(), std::exchange(used, fresh), fresh, now);
    } else {
      hit(used, now);
    }
    last_use[used] = now;
    const std::vector<NodeId> listed = list(now);
    ASSERT_EQ(listed.size(), held.size());
    ASSERT_TRUE(std::is_sorted(listed.begin(), listed.end(), is_newer));
    while (held.size() > 12) {
      const Generation oldest = last_use[list(now).back()];
      ASSERT_LE(order->oldest(), oldest);
      const Victim found = victim(kNoNode, now);
      ASSERT_EQ(last_use[found.id], oldest);
      ASSERT_EQ(found.last_useful, oldest);
      order->remove(nodes.pages(), found.id, true);
      held.erase(std::find(held.begin(), held.end(), found.id));
    }
  }
}

TEST_F(AgedOrderTest, KeepsTheOrderOfNodesTooOldToTellApart) {
  for (const Generation now : {1, 2, 20, 100, 100'000}) add(now);
  EXPECT_EQ(list(100'000),
            (std::vector{nodes[4], nodes[3], nodes[2], nodes[1], nodes[0]}));
  NodeId id = order->drain(nodes.pages()).oldest();
  for (size_t i = 0; i < 5; ++i, id = NodeList::newer_than(nodes.entry(id))) {
    ASSERT_EQ(id, nodes[i]);
  }
  EXPECT_EQ(id, kNoNode);
}

TEST_F(AgedOrderTest, BoundsItsSearchAndGoesOnFromThere) {
  for (int i = 0; i < 2 * EvictionOrder::kMaxSteps; ++i)
    hit(add(1), i == 5 ? 2 : 3);
  NodeId unused = add(1);
  EXPECT_EQ(victim(kNoNode, 3).id, nodes[5]);
  victim(kNoNode, 3);
  EXPECT_EQ(victim(kNoNode, 3).id, unused);
}

}  // namespace
}  // namespace shardcache::internal
