// The checker itself, on made-up histories. Most come as a legal one and an
// illegal one that differ in one detail.

#include "stress/harness/history.h"

#include <string>
#include <utility>
#include <vector>

#include "gtest/gtest.h"

namespace shardcache::stress {
namespace {

constexpr Id kA = 10;
constexpr Id kB = 11;
constexpr Id kC = 12;

Op read(Time begin, Time end, Id found) {
  return {Op::kRead, 0, begin, end, found};
}
Op put(Time begin, Time end, Id stored, Id displaced = kAbsent) {
  return {Op::kWrite, 0, begin, end, kUnknown, stored, displaced};
}
Op compute(Time begin, Time end, Id found, Id stored) {
  return {Op::kWrite, 0, begin, end, found, stored};
}
Op erase(Time begin, Time end, Id displaced = kAbsent) {
  return put(begin, end, kAbsent, displaced);
}
Op load_begin(Time begin, Time end, Id load) {
  return {Op::kLoadBegin, 0, begin, end, kAbsent, kAbsent, kAbsent, load};
}
Op load_end(Time begin, Time end, Id load) {
  return {Op::kLoadEnd, 0, begin, end, kUnknown, load, kAbsent, load};
}
Op join(Time begin, Time end, Id found) {
  return {Op::kJoin, 0, begin, end, found};
}
Op removal(Time begin, Time end, Id found) {
  return {Op::kRemoval, 0, begin, end, found};
}

constexpr const char* kLegal = "";
constexpr const char* kStale = "a stale value";
constexpr const char* kNoOrder = "not linearizable";

// The fault without its details.
std::string verdict(const History& history) {
  const std::string fault = broken_invariant(history);
  return fault.substr(0, fault.find(':'));
}
std::string without_listener(std::vector<Op> ops) {
  return verdict({std::move(ops)});
}
std::string with_listener(std::vector<Op> ops) {
  return verdict({std::move(ops), /*has_listener=*/true});
}

TEST(HistoryTest, StaleRead) {
  EXPECT_EQ(without_listener({put(1, 2, kA), put(3, 6, kB), read(5, 7, kA)}),
            kLegal);
  EXPECT_EQ(without_listener({put(1, 2, kA), put(3, 4, kB), read(5, 7, kA)}),
            kStale);
  EXPECT_EQ(without_listener({put(1, 2, kA), erase(3, 4), read(5, 7, kA)}),
            kStale);
  EXPECT_EQ(
      without_listener({put(1, 2, kA), {Op::kClear, 0, 3, 4}, read(5, 7, kA)}),
      kStale);
}

TEST(HistoryTest, ReadsGoBackInTimeDuringAWrite) {
  EXPECT_EQ(without_listener(
                {put(1, 2, kA), put(3, 9, kB), read(4, 5, kA), read(6, 7, kB)}),
            kLegal);
  EXPECT_EQ(without_listener(
                {put(1, 2, kA), put(3, 9, kB), read(4, 5, kB), read(6, 7, kA)}),
            kNoOrder);
}

TEST(HistoryTest, OrderIsNotThatOfTheBeginningsOrEnds) {
  EXPECT_EQ(
      without_listener({put(1, 8, kA), put(2, 9, kB), put(3, 10, kC),
                        read(4, 5, kC), read(6, 7, kB), read(11, 12, kA)}),
      kLegal);
}

TEST(HistoryTest, ValueFromNowhere) {
  const std::string fault = "a value that had not been stored";
  EXPECT_EQ(without_listener({put(1, 2, kA), read(3, 4, kB)}), fault);
  EXPECT_EQ(without_listener({read(1, 2, kA), put(3, 4, kA)}), fault);
}

TEST(HistoryTest, LostUpdate) {
  EXPECT_EQ(without_listener(
                {put(1, 2, kA), compute(3, 6, kB, kC), compute(4, 5, kA, kB)}),
            kLegal);
  EXPECT_EQ(without_listener(
                {put(1, 2, kA), compute(3, 6, kA, kC), compute(4, 5, kA, kB)}),
            kNoOrder);
  // Two put_if_absent calls both store.
  EXPECT_EQ(without_listener(
                {compute(1, 4, kAbsent, kA), compute(2, 3, kAbsent, kB)}),
            kNoOrder);
}

TEST(HistoryTest, StaleLoadStored) {
  for (const Op& invalidation :
       {erase(3, 4), put(3, 4, kB), Op{Op::kClear, 0, 3, 4},
        Op{Op::kEraseIf, 0, 3, 4}}) {
    std::vector<Op> ops = {load_begin(1, 2, kA), invalidation,
                           load_end(5, 6, kA), join(1, 7, kA)};
    ops.push_back(read(8, 9, invalidation.stored));
    EXPECT_EQ(without_listener(ops), kLegal) << invalidation;
    ops.back().found = kA;
    EXPECT_NE(without_listener(ops), kLegal) << invalidation;
  }
  // Nobody reads it, but the listener sees it leave.
  EXPECT_EQ(with_listener({load_begin(1, 2, kA), erase(3, 4),
                           load_end(5, 6, kA), removal(0, 8, kA)}),
            kNoOrder);
}

TEST(HistoryTest, EraseKeysIfMissesAValueOrALoad) {
  const Op whole_call{Op::kEraseKeysIf, 0, 3, 6};
  EXPECT_EQ(without_listener({put(1, 4, kA), whole_call, read(7, 8, kA)}),
            kLegal);
  EXPECT_EQ(without_listener({put(1, 2, kA), whole_call, read(7, 8, kA)}),
            kStale);
  EXPECT_EQ(without_listener({load_begin(1, 2, kA), whole_call,
                              load_end(7, 8, kA), read(9, 10, kA)}),
            kStale);
}

TEST(HistoryTest, LateCallerJoinsAnInvalidatedLoad) {
  EXPECT_EQ(without_listener({load_begin(1, 2, kA), erase(3, 5), join(4, 9, kA),
                              load_end(7, 8, kA)}),
            kLegal);
  EXPECT_EQ(without_listener({load_begin(1, 2, kA), erase(3, 5), join(6, 9, kA),
                              load_end(7, 8, kA)}),
            kStale);
}

TEST(HistoryTest, DoubleLoad) {
  std::vector<Op> ops = {load_begin(1, 2, kA), load_begin(5, 6, kB),
                         load_end(7, 8, kA), load_end(9, 10, kB)};
  EXPECT_EQ(without_listener(ops), kNoOrder);
  ops.push_back(erase(3, 4));
  EXPECT_EQ(without_listener(ops), kLegal);
}

TEST(HistoryTest, LoadThatNothingInvalidatedIsStored) {
  EXPECT_EQ(without_listener({load_begin(1, 2, kA), load_end(3, 4, kA),
                              read(5, 6, kAbsent)}),
            kNoOrder);
}

TEST(HistoryTest, MissNeedsARemovalThatTheListenerConfirms) {
  const Op miss = read(3, 4, kAbsent);
  EXPECT_EQ(with_listener({put(1, 2, kA), miss, removal(0, 9, kA)}), kLegal);
  EXPECT_EQ(with_listener({put(1, 2, kA), miss, removal(5, 9, kA)}), kNoOrder);
  EXPECT_EQ(with_listener({put(1, 2, kA), miss, erase(5, 6, kA)}), kNoOrder);
  EXPECT_EQ(without_listener({put(1, 2, kA), miss}), kNoOrder);
}

TEST(HistoryTest, ValueComesBackAfterAMiss) {
  History history{{put(1, 2, kA), read(3, 4, kAbsent)}};
  history.loses_values = true;
  EXPECT_EQ(verdict(history), kLegal);
  history.ops.push_back(read(5, 6, kA));
  EXPECT_EQ(verdict(history), kNoOrder);
}

TEST(HistoryTest, EachValueLeavesExactlyOnce) {
  EXPECT_EQ(with_listener({put(1, 2, kA), erase(3, 6, kA)}), kLegal);
  EXPECT_EQ(with_listener({put(1, 2, kA), erase(3, 6)}),
            "a stored value never left");
  EXPECT_EQ(with_listener({put(1, 2, kA), erase(3, 6, kA), removal(4, 5, kA)}),
            "a value left more than once");
}

TEST(HistoryTest, KeysAreApart) {
  Op other_key = put(3, 4, kB);
  other_key.key = 1;
  EXPECT_EQ(without_listener({put(1, 2, kA), other_key, read(5, 6, kA)}),
            kLegal);
}

}  // namespace
}  // namespace shardcache::stress
