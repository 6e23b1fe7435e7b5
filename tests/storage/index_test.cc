// The Index alone.

#include "shardcache/internal/storage/index.h"

#include <cstddef>
#include <cstdint>
#include <random>
#include <vector>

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

TEST_F(IndexTest, AScanSeesEachNodeOnceWhileTablesSplitOrMerge) {
  for (const bool grows : {true, false}) {
    while (index.size() < 31'000) insert(random());
    const size_t lasting_from = grows ? erased : nodes.size() - 2000;
    std::vector<int> seen(nodes.size());
    uint32_t cursor = 0;
    do {
      cursor = index.scan(cursor, [&](NodeId id) {
        if (nodes.entry(id).key() < seen.size()) ++seen[nodes.entry(id).key()];
      });
      for (int i = 0; grows && i < 3000; ++i) insert(random());
      if (!grows) erase_down_to(2000);
    } while (cursor != 0);
    for (size_t key = lasting_from; key < seen.size(); ++key) {
      ASSERT_EQ(seen[key], 1) << key;
    }
  }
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
  index.swap(other);
  erased = nodes.size();
  insert(7);
  expect_right_contents();
}

}  // namespace
}  // namespace shardcache::internal
