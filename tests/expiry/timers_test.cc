// The Timers alone.

#include "shardcache/internal/expiry/timers.h"

#include <cstddef>
#include <random>

#include "gtest/gtest.h"
#include "tests/support/nodes.h"
#include "tests/support/seed.h"

namespace shardcache::internal {
namespace {

class TimersTest : public testing::Test {
 protected:
  void set_deadline(NodeId id, Tick deadline) const {
    nodes.entry(id).part<Timer>().deadline.store(deadline, kRelaxed);
  }
  NodeId add(Tick deadline) {
    const NodeId id = nodes.add(0, Timer::kBit);
    set_deadline(id, deadline);
    timers.reserve(id);
    timers.add(id, deadline);
    return id;
  }
  // Frees the nodes that are due, and returns how many spans it scanned.
  int remove_due(Tick now) {
    int steps = 10'000;
    while (const NodeId id = timers.find_due(nodes.slab, now, steps)) {
      EXPECT_EQ(nodes.entry(id).deadline(), now);
      nodes.free(id);
      ++removed;
    }
    return 10'000 - steps;
  }

  test::Nodes nodes;
  Timers timers;
  size_t removed = 0;
};

TEST_F(TimersTest, FindsANodeFromItsDeadlineOn) {
  add(kNever);
  add(10);
  EXPECT_EQ(remove_due(9), 0);
  remove_due(10);
  EXPECT_EQ(removed, 1U);
  EXPECT_EQ(remove_due(kNever - 1), 0);
}

// A span is scanned once to find its node, and once to see that it has no more.
TEST_F(TimersTest, ScansOnlyTheSpansThatHaveComeDue) {
  for (int key = 0; key < 20'000; ++key) add(key % 2000 == 1999 ? 5 : 6);
  EXPECT_EQ(remove_due(5), 20);
  EXPECT_EQ(removed, 10U);
  EXPECT_EQ(timers.earliest(), 6);
}

TEST_F(TimersTest, CorrectsTheBoundsOfRenewedNodesASpanAtATime) {
  for (int key = 0; key < 2000; ++key) set_deadline(add(5), 100);
  int steps = 6;
  EXPECT_EQ(timers.find_due(nodes.slab, 50, steps), kNoNode);
  EXPECT_EQ(steps, 0);
  EXPECT_LT(remove_due(50), 2000 / 16);
  EXPECT_EQ(timers.earliest(), 100);
}

TEST_F(TimersTest, GivesUpJustTheExpiredWhileOthersSlideAndLeave) {
  std::mt19937_64 random(test::seed());
  const auto later = [&](Tick time) {
    return time + static_cast<Tick>(random() % 40);
  };
  for (Tick now = 0; now < 200 || removed < nodes.size(); ++now) {
    for (int i = 0; now < 200 && i < 30; ++i) {
      add(later(now));
      const NodeId some = nodes[random() % nodes.size()];
      if (some == kNoNode) continue;
      if (i % 3 == 0) {
        nodes.free(some);
        ++removed;
      } else {
        set_deadline(some, later(nodes.entry(some).deadline()));
      }
    }
    remove_due(now);
    timers.fit(nodes.slab);
    ASSERT_LT(now, 10'000) << "a node never came due";
  }
}

}  // namespace
}  // namespace shardcache::internal
