// The drop-in classes that only forward to Cache: leetcode, lamerman, timday,
// lru11 and resty.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <limits>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/compat/lamerman.h"
#include "shardcache/compat/leetcode.h"
#include "shardcache/compat/lru11.h"
#include "shardcache/compat/resty.h"
#include "shardcache/compat/timday.h"
#include "tests/support/compat.h"
#include "tests/support/fake_clock.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using std::chrono::nanoseconds;
using std::chrono::seconds;
using Keys = std::vector<int>;
using Memo = timday::lru_cache_using_std<int, std::string>;
using Elastic = lru11::Cache<int, std::string>;
using Resty = resty::LruCache<int, std::string>;

constexpr int kSteps = 2000;

// Calls step(key, number below 100) from four threads, with no lock.
template <class F>
void hammer(const F& step) {
  run_threads(4, [&](int thread) {
    Dice dice(thread);
    for (int i = 0; i < kSteps; ++i) {
      const int key = dice.below(20);
      step(key, dice.below(100));
    }
  });
}

class CompatThreads : public testing::TestWithParam<size_t> {};
INSTANTIATE_TEST_SUITE_P(Shards, CompatThreads, testing::Values(1, 4));

// leetcode and lamerman -------------------------------------------------------

TEST(Leetcode, KnownSequence) {
  leetcode::LRUCache cache(2);
  cache.put(1, 1);
  cache.put(2, 2);
  EXPECT_EQ(cache.get(1), 1);
  cache.set(3, 3);
  EXPECT_EQ(cache.get(2), -1);
  cache.put(4, 4);
  EXPECT_EQ((Keys{cache.get(1), cache.get(3), cache.get(4)}), (Keys{-1, 3, 4}));
}

TEST(Leetcode, RejectsANegativeCapacity) {
  EXPECT_THROW(leetcode::LRUCache(-1), std::invalid_argument);
}

TEST(Leetcode, MatchesTheModel) {
  Dice dice;
  for (const int capacity : {0, 1, 7, 300}) {
    leetcode::LRUCache cache(capacity);
    RecencyList<int> model;
    for (int step = 0; step < kSteps; ++step) {
      const int key = dice.below(2 * capacity + 2);
      if (dice.below(2) == 0) {
        ASSERT_EQ(cache.get(key), model.use(key).value_or(-1));
      } else {
        cache.put(key, step);
        model.put(key, step);
        model.keep_newest(static_cast<size_t>(capacity));
      }
    }
  }
}

TEST_P(CompatThreads, Leetcode) {
  leetcode::LRUCache cache(8, GetParam());
  hammer([&](int key, int call) {
    if (call < 40) return cache.put(key, 100 * key + call);
    const int value = cache.get(key);
    EXPECT_TRUE(value == -1 || value / 100 == key) << value;
  });
  int present = 0;
  for (int key = 0; key < 20; ++key) present += cache.get(key) == -1 ? 0 : 1;
  EXPECT_EQ(present, 8);
}

TEST(Lamerman, KnownSequence) {
  lamerman::lru_cache<StdOnlyKey, int> cache = 50;
  for (int i = 0; i < 100; ++i) cache.put(StdOnlyKey(i), i);
  EXPECT_EQ(cache.size(), 50U);
  EXPECT_FALSE(cache.exists(StdOnlyKey(49)));
  EXPECT_THROW(cache.get(StdOnlyKey(49)), std::range_error);
  EXPECT_EQ(cache.get(StdOnlyKey(50)), 50);
}

TEST(Lamerman, ACopyAndAHandleOutliveClear) {
  lamerman::lru_cache<int, std::string> cache(2);
  cache.put(1, long_text(1));
  const std::string& copy = cache.get(1);
  const auto pinned = cache.pin(1);
  cache.clear();
  EXPECT_EQ(cache.size(), 0U);
  EXPECT_EQ(cache.pin(1), nullptr);
  EXPECT_EQ(copy, long_text(1));
  EXPECT_EQ(*pinned, long_text(1));
}

TEST(Lamerman, MatchesTheModel) {
  Dice dice;
  for (const size_t capacity : {0U, 1U, 7U}) {
    lamerman::lru_cache<int, std::string> cache(capacity);
    RecencyList<std::string> model;
    for (int step = 0; step < kSteps; ++step) {
      const int key = dice.below(12);
      const int call = dice.below(4);
      ASSERT_EQ(std::as_const(cache).exists(key), model.contains(key));
      if (call == 0) {
        cache.put(key, std::to_string(step));
        model.put(key, std::to_string(step));
        model.keep_newest(capacity);
      } else if (call == 1) {
        ASSERT_EQ(cache.try_get(key), model.use(key));
      } else if (call == 2 && model.contains(key)) {
        ASSERT_EQ(cache.get(key), model.use(key));
      }
      ASSERT_EQ(cache.size(), model.size());
    }
  }
}

TEST_P(CompatThreads, Lamerman) {
  lamerman::lru_cache<int, std::string> cache(8, GetParam());
  hammer([&](int key, int call) {
    if (call < 40) return cache.put(key, long_text(key));
    if (!cache.exists(key)) return;
    try {
      EXPECT_EQ(cache.get(key), long_text(key));
    } catch (const std::range_error&) {
      // Evicted between the two calls.
    }
  });
  EXPECT_EQ(cache.size(), 8U);
}

// timday ----------------------------------------------------------------------

TEST(Timday, KnownSequence) {
  int calls = 0;
  Memo cache(
      [&](int key) {
        ++calls;
        return long_text(key);
      },
      5);
  Keys counts;
  for (const int key : {1, 2, 3, 4, 5, 6, 2, 1, 4, 7, 5}) {
    EXPECT_EQ(cache(key), long_text(key));
    counts.push_back(calls);
  }
  EXPECT_EQ(counts, (Keys{1, 2, 3, 4, 5, 6, 6, 7, 7, 8, 9}));
}

TEST(Timday, MatchesTheModel) {
  Dice dice;
  int step = 0;
  Memo cache([&](int) { return std::to_string(step); }, 7);
  RecencyList<std::string> model;
  for (; step < kSteps; ++step) {
    const int key = dice.below(12);
    if (!model.contains(key)) model.put(key, std::to_string(step));
    model.keep_newest(7);
    ASSERT_EQ(cache(key), model.use(key));
    Keys keys;
    std::as_const(cache).get_keys(std::back_inserter(keys));
    ASSERT_EQ(keys, model.keys());
  }
}

TEST(Timday, ViewsOfKeysLastUntilEviction) {
  constexpr int kCapacity = 1500;
  timday::lru_cache_using_std<std::string, int> memo(
      [](const std::string&) { return 0; }, kCapacity);
  for (int i = 1; i < kCapacity; ++i) memo(std::to_string(i));
  memo("kept");
  std::vector<std::string_view> before;
  memo.get_keys(std::back_inserter(before));
  // Longer keys lie elsewhere, which leaves this one in nearly empty memory.
  for (int i = 0; i < 2 * kCapacity; ++i) {
    memo(long_text(i));
    memo("kept");
  }
  std::vector<std::string_view> after;
  memo.get_keys(std::back_inserter(after));
  ASSERT_EQ(static_cast<const void*>(before[0].data()), after[0].data());
  EXPECT_EQ(before[0], "kept");
}

TEST(Timday, RejectsBadArguments) {
  EXPECT_THROW(Memo(long_text, 0), std::invalid_argument);
  EXPECT_THROW(Memo(nullptr, 1), std::invalid_argument);
}

template <class T>
std::string spell(const T& key) {
  return std::to_string(key);
}

TEST(Timday, TakesAMapAndAFunctionTemplate) {
  timday::lru_cache_using_std<int, std::string, std::map> ordered(spell, 2);
  EXPECT_EQ(ordered(7), "7");
  timday::lru_cache_using_std<StdOnlyKey, int, std::unordered_map> hashed(
      [](const StdOnlyKey& key) { return -key.id; }, 2);
  EXPECT_EQ(hashed(StdOnlyKey(7)), -7);
}

TEST(Timday, TheFunctionMayRecurseAndThrow) {
  int calls = 0;
  Memo cache(
      [&](int n) -> std::string {
        if (++calls == 1) throw std::range_error("not yet");
        return n < 2 ? "." : cache(n - 1) + cache(n - 2);
      },
      3);
  EXPECT_THROW(cache(10), std::range_error);
  EXPECT_EQ(cache(10).size(), 89U);
  EXPECT_EQ(calls, 1 + 11);
}

TEST_P(CompatThreads, TimdayCallsOnceForAKey) {
  std::vector<int> calls(20);  // A second call would also be a race.
  Memo roomy(
      [&](int key) {
        ++calls[static_cast<size_t>(key)];
        boost::this_thread::yield();
        return long_text(key);
      },
      20, GetParam());
  Memo tight([&](int key) { return roomy(key); }, 4, GetParam());
  hammer([&](int key, int call) {
    EXPECT_EQ((call < 50 ? roomy : tight)(key), long_text(key));
  });
  EXPECT_EQ(calls, std::vector<int>(20, 1));
}

// lru11 -----------------------------------------------------------------------

RecencyList<std::string>::Items list(const Elastic& cache) {
  RecencyList<std::string>::Items found;
  auto collect = [&](const Elastic::node_type& node) {
    found.emplace_back(node.key, node.value);
  };
  cache.cwalk(collect);
  return found;
}

TEST(Lru11, KnownSequence) {
  Elastic cache;
  EXPECT_EQ(cache.getMaxSize(), 64U);
  EXPECT_EQ(cache.getElasticity(), 10U);
  EXPECT_EQ(cache.getMaxAllowedSize(), 74U);
  for (int key = 1; key <= 73; ++key) cache.insert(key, "");
  EXPECT_EQ(cache.size(), 73U);
  cache.insert(74, "");
  EXPECT_EQ(cache.size(), 64U);
  EXPECT_TRUE(cache.contains(11));
  static_assert(std::is_base_of_v<std::invalid_argument, lru11::KeyNotFound>);
  EXPECT_THROW(cache.get(10), lru11::KeyNotFound);
  EXPECT_THROW(cache.getCopy(10), lru11::KeyNotFound);
  EXPECT_THROW(cache.getRef(10), lru11::KeyNotFound);
}

void compare_with_model(size_t max_size, size_t elasticity) {
  SCOPED_TRACE(testing::Message() << max_size << " + " << elasticity);
  Dice dice;
  Elastic cache(max_size, elasticity);
  RecencyList<std::string> model;
  const std::vector tries = {&Elastic::tryGet, &Elastic::tryGetCopy,
                             &Elastic::tryGetRef};
  const std::vector gets = {&Elastic::get, &Elastic::getCopy, &Elastic::getRef};
  for (size_t step = 0; step < 600; ++step) {
    const int key = dice.below(16);
    const int call = dice.below(100);
    ASSERT_EQ(cache.contains(key), model.contains(key));
    if (call < 55) {
      cache.insert(key, std::to_string(step));
      model.put(key, std::to_string(step));
      if (max_size != 0 && model.size() >= max_size + elasticity) {
        model.keep_newest(max_size);
      }
    } else if (call < 70 && model.contains(key)) {
      ASSERT_EQ((cache.*gets[step % 3])(key), model.use(key));
    } else if (call < 90) {
      std::string value = "untouched";
      ASSERT_EQ((cache.*tries[step % 3])(key, value), model.contains(key));
      ASSERT_EQ(value, model.use(key).value_or("untouched"));
    } else if (call < 99) {
      ASSERT_EQ(cache.remove(key), model.take(key).has_value());
    } else {
      cache.clear();
      model.keep_newest(0);
    }
    ASSERT_EQ(list(cache), model.items()) << "step " << step;
    ASSERT_EQ(cache.size(), model.size());
    ASSERT_EQ(cache.empty(), model.size() == 0);
  }
}

TEST(Lru11, MatchesTheModel) {
  for (const size_t max_size : {0U, 1U, 5U}) {
    for (const size_t elasticity : std::vector<size_t>{0, 1, 2, 4, SIZE_MAX}) {
      compare_with_model(max_size, elasticity);
    }
  }
}

TEST(Lru11, GetPtrIsAUseAndKeepsItsValue) {
  Elastic cache(2, 0);
  cache.insert(1, long_text(1));
  cache.insert(2, long_text(2));
  const auto value = cache.getPtr(1);
  cache.insert(3, long_text(3));
  EXPECT_EQ(cache.getPtr(2), nullptr);
  EXPECT_EQ(cache.getPtr(1), value);
  cache.clear();
  EXPECT_EQ(*value, long_text(1));
}

TEST(Lru11, TakesMoveOnlyKeysAndValues) {
  lru11::Cache<std::unique_ptr<int>, std::unique_ptr<int>> cache;
  cache.insert(nullptr, std::make_unique<int>(7));
  EXPECT_EQ(**cache.getPtr(nullptr), 7);
}

TEST(Lru11, PointersLastUntilTheirEntryLeaves) {
  constexpr int kEntries = 3000;
  Elastic cache(0);
  for (int key = 0; key <= kEntries; ++key) cache.insert(key, "short");
  const std::string* const value = cache.getPtr(kEntries).get();
  const Elastic::node_type* node = nullptr;
  cache.cwalk([&](const auto& each) {
    if (each.key == kEntries) node = &each;
  });
  // This would make a plain Cache move the last entry to give memory back.
  for (int key = 0; key < kEntries; ++key) cache.remove(key);
  ASSERT_EQ(cache.getPtr(kEntries).get(), value);
  ASSERT_EQ(&node->value, value);
  EXPECT_EQ(*value, "short");
}

TEST(Lru11, TakesKeysWithOnlyAStdHash) {
  lru11::Cache<StdOnlyKey, int> cache(1, 0);
  cache.insert(StdOnlyKey(1), 10);
  cache.insert(StdOnlyKey(2), 20);
  EXPECT_FALSE(cache.contains(StdOnlyKey(1)));
  EXPECT_EQ(cache.get(StdOnlyKey(2)), 20);
}

struct ByLastDigit {
  size_t operator()(int key) const { return static_cast<size_t>(key % 10); }
  bool operator()(int a, int b) const { return a % 10 == b % 10; }
};

// A comparator of its own may hold unequal keys equal, so it is refused.
static_assert(internal::kHasPlainOrder<int, std::map<int, int>>);
static_assert(!internal::kHasPlainOrder<int, std::map<int, int, ByLastDigit>>);

TEST(Lru11, AMapLendsItsHashAndEquality) {
  using Map = std::unordered_map<int, Elastic::list_type::iterator, ByLastDigit,
                                 ByLastDigit>;
  lru11::Cache<int, std::string, std::mutex, Map> cache(4, 0);
  cache.insert(13, "three");
  const std::string& value = cache.getRef(23);
  cache.cwalk([&](const auto& node) { cache.remove(node.key); });
  EXPECT_TRUE(cache.empty());
  EXPECT_EQ(value, "three");
}

TEST_P(CompatThreads, Lru11) {
  lru11::Cache<int, std::string, lru11::NullLock> cache(6, 4, GetParam());
  hammer([&](int key, int call) {
    std::string value;
    if (call < 50) {
      cache.insert(key, long_text(key));
    } else if (call < 55) {
      cache.remove(key);
    } else if (call < 58) {
      for (const auto& [k, text] : list(cache)) EXPECT_EQ(text, long_text(k));
    } else if (cache.tryGet(key, value)) {
      EXPECT_EQ(value, long_text(key));
    }
  });
  EXPECT_LT(cache.size(), cache.getMaxAllowedSize());
  EXPECT_EQ(list(cache).size(), cache.size());
}

// resty -----------------------------------------------------------------------

// "value/stale value/flags"
std::string show(const Resty::Result& result) {
  const auto& [value, stale_value, flags] = result;
  return value.value_or("") + '/' + stale_value.value_or("") + '/' +
         std::to_string(flags);
}

TEST(Resty, ExpiresStrictlyAfterTheDeadline) {
  FakeClock clock;
  Resty cache(3, clock.reader());
  cache.set(1, "for ever", std::nullopt, 7);
  EXPECT_EQ(show(cache.get(1)), "for ever//7");
  EXPECT_EQ(clock.reads(), 0);
  cache.set(2, "zero", 0);
  cache.set(3, "brief", 0.3, 9);
  EXPECT_EQ(show(cache.get(2)), "zero//0");
  clock.advance(std::chrono::milliseconds(300));
  EXPECT_EQ(show(cache.get(2)), "/zero/0");
  EXPECT_EQ(show(cache.get(3)), "brief//9");
  clock.advance(nanoseconds(1));
  EXPECT_EQ(show(cache.get(3)), "/brief/9");
  EXPECT_EQ(show(cache.get(4)), "//0");
}

TEST(Resty, AStaleEntryOutlastsAnOlderLiveOne) {
  Resty cache(2);
  cache.set(1, "stale", -1);
  cache.set(2, "live", 3600);
  EXPECT_EQ(show(cache.get(2)), "live//0");
  EXPECT_EQ(show(cache.get(1)), "/stale/0");
  cache.set(3, "new");
  EXPECT_EQ(cache.get_keys(), (Keys{3, 1}));
}

TEST(Resty, TakesKeysWithOnlyAStdHash) {
  resty::LruCache<StdOnlyKey, int> cache(1);
  cache.set(StdOnlyKey(1), 10);
  cache.set(StdOnlyKey(2), 20);
  EXPECT_EQ(cache.get(StdOnlyKey(1)).value, std::nullopt);
  EXPECT_EQ(cache.get(StdOnlyKey(2)).value, 20);
}

TEST(Resty, OddArguments) {
  using Limits = std::numeric_limits<double>;
  EXPECT_THROW(Resty(0), std::invalid_argument);
  EXPECT_THROW(Resty(-1), std::invalid_argument);
  FakeClock clock;
  clock.advance(seconds(1));
  Resty cache(2, clock.reader());
  cache.set(1, "a", Limits::infinity(), -5);
  cache.set(2, "b", 9.223372036e9, UINT32_MAX);
  EXPECT_THROW(cache.set(1, "", Limits::quiet_NaN()), std::invalid_argument);
  EXPECT_THROW(cache.set(1, "", 1, int64_t{1} << 32), std::invalid_argument);
  clock.advance(std::chrono::hours(1'000'000));
  EXPECT_EQ(show(cache.get(1)), "a//0");
  EXPECT_EQ(show(cache.get(2)), "b//4294967295");
  EXPECT_EQ(cache.capacity(), 2U);
}

TEST(Resty, MatchesTheModel) {
  struct Item {
    std::string value;
    std::optional<int> deadline;
    uint32_t flags;
  };
  Dice dice;
  FakeClock clock;
  int now = 0;
  Resty cache(6, clock.reader());
  RecencyList<Item> model;
  for (uint32_t step = 0; step < 2 * kSteps; ++step) {
    const int key = dice.below(10);
    const int call = dice.below(100);
    if (call < 10) {
      cache.set(key, "lasting");
      model.put(key, {"lasting", std::nullopt, 0});
    } else if (call < 35) {
      const int ttl = dice.below(5) - 1;
      cache.set(key, std::to_string(step), ttl, step);
      model.put(key, {std::to_string(step), now + ttl, step});
    } else if (call < 80) {
      Resty::Result expected;
      if (const auto item = model.use(key)) {
        const bool stale = item->deadline && *item->deadline < now;
        (stale ? expected.stale_value : expected.value) = item->value;
        expected.flags = item->flags;
      }
      ASSERT_EQ(show(cache.get(key)), show(expected));
    } else if (call < 90) {
      clock.advance(seconds(1));
      ++now;
    } else if (call < 99) {
      ASSERT_EQ(cache.remove(key), model.take(key).has_value());
    } else {
      cache.flush_all();
      model.keep_newest(0);
    }
    model.keep_newest(6);
    ASSERT_EQ(cache.count(), model.size());
    Keys keys = model.keys();
    const auto most = static_cast<size_t>(key);
    if (most != 0 && most < keys.size()) keys.resize(most);
    ASSERT_EQ(cache.get_keys(most), keys) << "step " << step;
  }
}

TEST_P(CompatThreads, Resty) {
  FakeClock clock;
  Resty cache(8, clock.reader(), GetParam());
  hammer([&](int key, int call) {
    if (call < 40) {
      cache.set(key, long_text(key + call), call % 3, call);
    } else if (call < 50) {
      clock.advance(seconds(1));
    } else if (call < 55) {
      cache.remove(key);
    } else if (call == 55) {
      cache.flush_all();
    } else if (auto [value, stale, flags] = cache.get(key); value || stale) {
      EXPECT_FALSE(value && stale);
      EXPECT_EQ(value ? value : stale,
                long_text(key + static_cast<int>(flags)));
    }
  });
  EXPECT_LE(cache.count(), 8U);
  EXPECT_EQ(cache.get_keys().size(), cache.count());
}

}  // namespace
}  // namespace shardcache::test
