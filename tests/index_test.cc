// The Index alone.

#include "shardcache/internal/index.h"

#include <cstddef>
#include <cstdint>
#include <random>

#include "gtest/gtest.h"
#include "tests/support/nodes.h"
#include "tests/support/seed.h"

namespace shardcache::internal {
namespace {

class IndexTest : public testing::Test {
 protected:
  uint32_t hash_of(size_t key) const { return nodes.entry(nodes[key]).hash(); }

  void insert(uint64_t hash) {
    const NodeId id = nodes.add(hash);
    index.reserve(node_hash(hash));
    index.insert(node_hash(hash), id);
  }

  // Erases the oldest, until `left` are.
  void erase_down_to(size_t left) {
    for (; nodes.size() - erased > left; ++erased) {
      index.erase(hash_of(erased), nodes[erased]);
    }
  }

  void expect_right_contents() const {
    EXPECT_EQ(index.size(), nodes.size() - erased);
    for (size_t key = 0; key < nodes.size(); ++key) {
      ASSERT_EQ(index.contains(hash_of(key), nodes[key]), key >= erased) << key;
    }
  }

  std::mt19937_64 random{test::seed()};
  test::Nodes nodes;
  Index index{nodes.pages()};
  size_t erased = 0;
};

TEST_F(IndexTest, GrowsSplitsMergesAndStartsAgain) {
  for (const size_t size : {1U, 30U, 1000U, 13'000U, 19'000U, 31'000U}) {
    while (nodes.size() < size) insert(random());
    expect_right_contents();
  }
  for (const size_t left : {4000U, 500U, 0U}) {
    erase_down_to(left);
    expect_right_contents();
  }
  insert(random());
  expect_right_contents();
}

TEST_F(IndexTest, GrowsATableThatGetsMoreThanItsShare) {
  for (int i = 0; i < 20'000; ++i) insert(random() << 2);
  expect_right_contents();
}

TEST_F(IndexTest, TellsEqualHashesApart) {
  for (int i = 0; i < 300; ++i) insert(7);
  erase_down_to(100);
  expect_right_contents();
}

TEST_F(IndexTest, ReplacesAndEmpties) {
  for (int i = 0; i < 3; ++i) insert(7);
  index.replace(7, nodes[0], nodes.add(7));
  erased = 1;
  expect_right_contents();
  Index other(nodes.pages());
  index.move_to(other);
  erased = nodes.size();
  insert(7);
  expect_right_contents();
}

}  // namespace
}  // namespace shardcache::internal
