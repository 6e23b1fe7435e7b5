// The parts that a cache is made of, each alone.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <random>
#include <ratio>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "gtest/gtest.h"
#include "shardcache/duration.h"
#include "shardcache/internal/budget.h"
#include "shardcache/internal/entry.h"
#include "shardcache/internal/index.h"
#include "shardcache/internal/node_list.h"
#include "shardcache/internal/order.h"
#include "shardcache/internal/tick.h"
#include "shardcache/internal/timer_heap.h"
#include "tests/support/seed.h"

namespace shardcache::internal {
namespace {

using std::chrono::duration;
using std::chrono::hours;
using std::chrono::nanoseconds;
using std::chrono::seconds;
using test::seed;

// Duration --------------------------------------------------------------------

int64_t count(Duration length) { return length.to_chrono().count(); }

TEST(DurationTest, ConvertsExactly) {
  EXPECT_EQ(count({}), 0);
  EXPECT_EQ(count(hours(-2)), -7'200'000'000'000);
  EXPECT_EQ(count(duration<uint8_t, std::milli>(255)), 255'000'000);
  EXPECT_EQ(count(duration<double>(0.3)), 300'000'000);
  EXPECT_EQ(count(duration<int, std::ratio<1, 3>>(2)), 666'666'667);
  EXPECT_EQ(count(duration<int64_t, std::pico>(5000)), 5);
  EXPECT_EQ(count(absl::Milliseconds(1500)), 1'500'000'000);
  EXPECT_EQ(count(seconds(9'223'372'036)), 9'223'372'036'000'000'000);
  EXPECT_EQ(count(nanoseconds(INT64_MAX - 1)), INT64_MAX - 1);
  EXPECT_EQ(count(duration<double>(std::numeric_limits<double>::quiet_NaN())),
            0);
}

TEST(DurationTest, SaturatesAtBothEnds) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  for (const Duration huge : std::vector<Duration>{
           hours::max(), seconds(9'223'372'037), nanoseconds::max(),
           duration<uint64_t, std::nano>::max(), duration<float>::max(),
           duration<double>(kInfinity), absl::InfiniteDuration(),
           absl::Hours(3'000'000)}) {
    EXPECT_TRUE(huge.is_forever()) << count(huge);
  }
  for (const Duration least : std::vector<Duration>{
           hours::min(), seconds(-9'223'372'037), duration<double>(-kInfinity),
           -absl::InfiniteDuration()}) {
    EXPECT_EQ(count(least), INT64_MIN);
  }
}

TEST(DurationTest, ComparesByLength) {
  constexpr Duration kShort = seconds(3599);
  constexpr Duration kLong = hours(1);
  EXPECT_TRUE(kShort < kLong && kShort <= kLong && kShort != kLong);
  EXPECT_FALSE(kShort > kLong || kShort >= kLong || kShort == kLong);
  EXPECT_TRUE(kLong == absl::Hours(1) && kLong <= hours(1) &&
              kLong >= hours(1));
  EXPECT_TRUE(Duration::forever() > kLong);
}

TEST(DurationTest, ADeadlineSaturates) {
  EXPECT_EQ(after(-5, nanoseconds(7)), 2);
  EXPECT_EQ(after(-5, Duration::forever()), kNever);
  EXPECT_EQ(after(5, nanoseconds(INT64_MAX - 1)), kNever);
}

// Index -----------------------------------------------------------------------

using TestEntry = Entry<size_t, int>;

// Makes nodes and owns them. A node's key is its number.
class Nodes {
 public:
  Node* add(uint64_t hash, Layout layout = 0) {
    const auto kept = static_cast<uint32_t>(hash % (1U << Node::kHashBits));
    return all_.emplace_back(TestEntry::make(kept, layout, all_.size(), 0))
        .get();
  }
  Node* operator[](size_t key) const { return all_[key].get(); }
  size_t size() const { return all_.size(); }

 private:
  std::vector<TestEntry::Ptr> all_;
};

class IndexTest : public testing::Test {
 protected:
  void insert(uint64_t hash) {
    Node* node = nodes.add(hash);
    index.reserve(node->hash());
    index.insert(node);
  }

  Node* find(size_t key) const {
    return index.find(nodes[key]->hash(), [key](const Node& node) {
      return static_cast<const TestEntry&>(node).key == key;
    });
  }

  // Erases the oldest, until `left` are.
  void erase_down_to(size_t left) {
    while (nodes.size() - erased > left) index.erase(nodes[erased++]);
  }

  void expect_right_contents() const {
    EXPECT_EQ(index.size(), nodes.size() - erased);
    for (size_t key = 0; key < nodes.size(); ++key) {
      ASSERT_EQ(find(key), key < erased ? nullptr : nodes[key]) << key;
    }
  }

  std::mt19937_64 random{seed()};
  Nodes nodes;
  Index index;
  size_t erased = 0;
};

TEST_F(IndexTest, GrowsSplitsShrinksAndStartsAgain) {
  for (const size_t size : {1U, 30U, 1000U, 7000U, 14'000U}) {
    while (nodes.size() < size) insert(random());
    expect_right_contents();
  }
  for (const size_t left : {500U, 0U}) {
    erase_down_to(left);
    expect_right_contents();
  }
  insert(random());
  expect_right_contents();
}

TEST_F(IndexTest, SplitsTablesOfDifferentDepths) {
  // A quarter of the hashes fills first, and the shallow half after it.
  constexpr uint32_t kQuarter = 1U << (Node::kHashBits - 2);
  for (int i = 0; i < 13'000; ++i) insert(random() % kQuarter);
  for (int i = 0; i < 7000; ++i) insert(random() | 2 * kQuarter);
  expect_right_contents();
}

TEST_F(IndexTest, TellsEqualHashesApart) {
  for (int i = 0; i < 300; ++i) insert(7);
  erase_down_to(100);
  expect_right_contents();
  EXPECT_FALSE(index.contains(nodes[0]));
  EXPECT_TRUE(index.contains(nodes[299]));
}

TEST_F(IndexTest, ReplacesAndSwaps) {
  for (int i = 0; i < 3; ++i) insert(7);
  index.replace(nodes[0], nodes.add(7));
  erased = 1;
  Index other;
  other.swap(index);
  EXPECT_EQ(index.size(), 0U);
  EXPECT_EQ(find(1), nullptr);
  index.swap(other);
  expect_right_contents();
}

// TimerHeap -------------------------------------------------------------------

class TimerHeapTest : public testing::Test {
 protected:
  static void set_deadline(Node* node, Tick deadline) {
    node->part<Timer>().deadline.store(deadline, kRelaxed);
  }
  Node* add(Tick deadline) {
    Node* node = nodes.add(0, Timer::kBit);
    set_deadline(node, deadline);
    heap.reserve();
    heap.add(node);
    return node;
  }
  Node* find_expired(Tick now, Tick grace = 0, int steps = 10'000) {
    return heap.find_expired(now, nanoseconds(grace), steps);
  }

  Nodes nodes;
  TimerHeap heap;
};

TEST_F(TimerHeapTest, FindsANodeFromItsDeadlineAndGraceOn) {
  add(kNever);
  Node* node = add(10);
  EXPECT_EQ(find_expired(9), nullptr);
  EXPECT_EQ(find_expired(10), node);
  EXPECT_EQ(find_expired(14, 5), nullptr);
  EXPECT_EQ(find_expired(15, 5), node);
  EXPECT_EQ(find_expired(kNever - 1, kNever), nullptr);
  heap.remove(node);
  EXPECT_FALSE(heap.contains(node));
  EXPECT_EQ(find_expired(kNever - 1), nullptr);
}

TEST_F(TimerHeapTest, SpendsStepsOnlyOnNodesThatCameDue) {
  for (Tick deadline = 0; deadline < 10; ++deadline) {
    set_deadline(add(deadline), 100);
    add(100);
  }
  Node* expired = add(10);
  int steps = 6;
  EXPECT_EQ(heap.find_expired(50, {}, steps), nullptr);
  EXPECT_EQ(steps, 0);
  EXPECT_EQ(find_expired(50, 0, 5), expired);
  heap.remove(expired);
  steps = 1;
  EXPECT_EQ(heap.find_expired(50, {}, steps), nullptr);
  EXPECT_EQ(steps, 1);
}

TEST_F(TimerHeapTest, GivesUpJustTheExpiredWhileOthersSlideAndLeave) {
  std::mt19937_64 random(seed());
  const auto later = [&](Tick time) {
    return time + static_cast<Tick>(random() % 40);
  };
  for (Tick now = 0; now < 60 || !heap.empty(); ++now) {
    for (int i = 0; now < 60 && i < 10; ++i) {
      add(later(now));
      Node* some = nodes[random() % nodes.size()];
      if (!heap.contains(some)) continue;
      i % 3 == 0 ? heap.remove(some)
                 : set_deadline(some, later(some->deadline()));
    }
    while (Node* node = find_expired(now)) {
      ASSERT_EQ(node->deadline(), now);
      heap.remove(node);
    }
    ASSERT_TRUE(heap.is_valid());
    ASSERT_LT(now, 10'000) << "a node never came due";
  }
}

// Budget ----------------------------------------------------------------------

TEST(BudgetTest, IsOverOnlyPastItsLimit) {
  Budget budget(10, 2);
  EXPECT_FALSE(budget.charge(0, 10));
  EXPECT_FALSE(budget.lacks_room_for(0));
  EXPECT_TRUE(budget.lacks_room_for(1));
  EXPECT_FALSE(budget.refund_if_over(SIZE_MAX, 4));
  EXPECT_TRUE(budget.charge(1, 3));
  EXPECT_EQ(budget.excess(SIZE_MAX), 3);
  EXPECT_EQ(budget.excess(5), 8);
  EXPECT_TRUE(budget.refund_if_over(SIZE_MAX, 4));
  EXPECT_EQ(budget.total(), 9U);
}

TEST(BudgetTest, ShowsALowerCapacityOnlyOnceConfirmed) {
  Budget budget(10, 1);
  budget.set_limit(4);
  EXPECT_EQ(budget.limit(), 4U);
  EXPECT_EQ(budget.capacity(), 10U);
  budget.confirm_limit();
  EXPECT_EQ(budget.capacity(), 4U);
  budget.set_limit(20);
  EXPECT_EQ(budget.capacity(), 20U);
}

// The total rises past the limit and falls to nothing in turns, so loans to
// the accounts are made and recalled.
TEST(BudgetTest, AgreesWithAPlainSum) {
  struct Charge {
    size_t account, weight;
  };
  std::mt19937_64 random(seed());
  for (const size_t limit :
       {size_t{200}, size_t{5000}, SIZE_MAX - 1, SIZE_MAX}) {
    Budget budget(limit, 4);
    std::vector<Charge> charges;
    Amount sum = 0;
    for (int step = 0; step < 6000; ++step) {
      if (charges.empty() || (random() % 4 == 0) == (step / 500 % 2 == 1)) {
        const size_t most = random() % 200 == 0 ? limit : limit / 64;
        const Charge charge{random() % 4, random() % most};
        charges.push_back(charge);
        sum += charge.weight;
        ASSERT_TRUE(sum > limit || !budget.lacks_room_for(charge.weight));
        ASSERT_EQ(budget.charge(charge.account, charge.weight), sum > limit);
      } else {
        std::swap(charges[random() % charges.size()], charges.back());
        const Charge charge = charges.back();
        charges.pop_back();
        if (sum > limit) {
          ASSERT_TRUE(budget.refund_if_over(SIZE_MAX, charge.weight));
        } else {
          budget.refund(charge.account, charge.weight);
        }
        sum -= charge.weight;
      }
      ASSERT_EQ(budget.total(), std::min<Amount>(sum, SIZE_MAX));
      if (step % 97 != 0) continue;
      ASSERT_EQ(budget.excess(limit / 2),
                sum - std::min<Amount>(sum, limit / 2));
    }
  }
}

// AgedOrder -------------------------------------------------------------------

class AgedOrderTest : public testing::Test {
 protected:
  Node* add(Generation now) {
    Node* node = nodes.add(0);
    order->add(node, now);
    return node;
  }
  // What Segment::touch does.
  static void hit(Node* node, Generation now) {
    node->update_mark(static_cast<uint8_t>(now));
  }
  Victim victim(const Node* keep, Generation now) const {
    const Node* after = nullptr;
    return order->victim(keep, now, after);
  }
  std::vector<Node*> list(Generation now) const {
    std::vector<Node*> listed;
    order->list(now, listed);
    return listed;
  }

  Nodes nodes;
  const std::unique_ptr<Order> order = Order::make(OrderKind::kAged);
};

TEST_F(AgedOrderTest, NeverOffersTheNodeToKeep) {
  EXPECT_EQ(victim(nullptr, 1).node, nullptr);
  Node* first = add(1);
  EXPECT_EQ(victim(first, 2).node, nullptr);
  Node* second = add(2);
  EXPECT_EQ(victim(first, 2).node, second);
  EXPECT_EQ(victim(second, 2).node, first);
}

// Runs on well past 256, where the marks wrap.
TEST_F(AgedOrderTest, IsLruToWithinAGeneration) {
  std::mt19937_64 random(seed());
  std::vector<Node*> held;
  std::map<Node*, Generation> last_use;
  const auto is_newer = [&](Node* a, Node* b) {
    return last_use[a] > last_use[b];
  };
  for (Generation now = 1; now < 600; ++now) {
    for (int i = 0; i < 2; ++i) last_use[held.emplace_back(add(now))] = now;
    Node*& used = held[random() % held.size()];
    if (now % 4 == 0) {
      Node* fresh = nodes.add(0);
      order->replace(std::exchange(used, fresh), fresh, now);
    } else {
      hit(used, now);
    }
    last_use[used] = now;
    const std::vector<Node*> listed = list(now);
    ASSERT_EQ(listed.size(), held.size());
    ASSERT_TRUE(std::is_sorted(listed.begin(), listed.end(), is_newer));
    while (held.size() > 12) {
      const Generation oldest = last_use[list(now).back()];
      ASSERT_LE(order->oldest(), oldest);
      const Victim found = victim(nullptr, now);
      ASSERT_EQ(last_use[found.node], oldest);
      ASSERT_EQ(found.last_useful, oldest);
      order->remove(found.node, true);
      held.erase(std::find(held.begin(), held.end(), found.node));
    }
  }
}

TEST_F(AgedOrderTest, KeepsTheOrderOfNodesTooOldToTellApart) {
  for (const Generation now : {1U, 2U, 20U, 100U, 100'000U}) add(now);
  EXPECT_EQ(list(100'000),
            (std::vector{nodes[4], nodes[3], nodes[2], nodes[1], nodes[0]}));
  NodeList drained;
  order->drain(drained);
  for (size_t i = 0; i < 5; ++i) EXPECT_EQ(drained.pop_oldest(), nodes[i]);
  EXPECT_TRUE(drained.empty());
}

TEST_F(AgedOrderTest, BoundsItsSearchAndGoesOnFromThere) {
  for (int i = 0; i < 2 * Order::kMostSteps; ++i) hit(add(1), i == 5 ? 2 : 3);
  Node* unused = add(1);
  EXPECT_EQ(victim(nullptr, 3).node, nodes[5]);
  victim(nullptr, 3);
  EXPECT_EQ(victim(nullptr, 3).node, unused);
}

}  // namespace
}  // namespace shardcache::internal
