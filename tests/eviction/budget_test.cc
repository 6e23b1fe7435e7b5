// The Budget alone, on one thread.

#include "shardcache/internal/eviction/budget.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <random>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "tests/support/seed.h"

namespace shardcache::internal {
namespace {

using test::seed;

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

}  // namespace
}  // namespace shardcache::internal
