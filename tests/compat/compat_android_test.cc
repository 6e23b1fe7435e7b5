#include <atomic>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/compat/android.h"
#include "tests/support/compat.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using Value = std::optional<int>;
// evicted, key, old value, new value
using Removal = std::tuple<bool, int, int, Value>;
using Removals = std::vector<Removal>;
using Pairs = std::vector<std::pair<int, int>>;

// A subclass whose virtual functions a test sets. Unless it does, a value is
// its own weight and removals are logged.
class Subject : public android::LruCache<int, int> {
 public:
  using LruCache::LruCache;

  std::function<int(int)> weigh = [](int value) { return value; };
  std::function<Value(int)> make = [](int) { return Value(); };
  std::function<void(const Removal&)> removed = [this](const Removal& removal) {
    log.push_back(removal);
  };
  Removals log;

 protected:
  int sizeOf(const int& /*key*/, const int& value) override {
    return weigh(value);
  }
  Value create(const int& key) override { return make(key); }
  void entryRemoved(bool evicted, const int& key, const int& old_value,
                    const int* new_value) override {
    removed({evicted, key, old_value,
             new_value == nullptr ? Value() : Value(*new_value)});
  }
};

TEST(Android, KnownSequence) {
  Subject cache(4 * 32);
  for (const int key : {1, 2, 3, 4}) cache.put(key, 32);
  EXPECT_EQ(cache.get(4), 32);
  for (const int key : {5, 4, 6}) cache.put(key, 32);
  EXPECT_EQ(cache.snapshot(), (Pairs{{3, 32}, {5, 32}, {4, 32}, {6, 32}}));
  EXPECT_EQ(cache.get(1), std::nullopt);
  EXPECT_EQ(cache.get(2), std::nullopt);
  EXPECT_EQ(cache.toString(),
            "LruCache[maxSize=128,hits=1,misses=2,hitRate=33%]");
}

// From 0 to 11, so some are weightless and some too heavy.
int weight_of(int value) { return value % 12; }
Value created_for(int key) { return key % 3 == 0 ? Value(key * 5) : Value(); }

struct Model {
  Value get(int key) {
    if (const Value value = list.use(key)) {
      ++hits;
      return value;
    }
    ++misses;
    const Value created = created_for(key);
    if (created) {
      ++creates;
      list.put(key, *created);
      trim(max_size);
    }
    return created;
  }
  Value put(int key, int value) {
    ++puts;
    const Value previous = list.put(key, value);
    if (previous) log.emplace_back(false, key, *previous, value);
    trim(max_size);
    return previous;
  }
  Value remove(int key) {
    const Value previous = list.take(key);
    if (previous) log.emplace_back(false, key, *previous, Value());
    return previous;
  }
  void trim(int target) {
    while (list.size() > 0 && size() > target) {
      const auto [key, value] = list.items().back();
      list.take(key);
      ++evictions;
      log.emplace_back(true, key, value, Value());
    }
  }
  int size() {
    int total = 0;
    for (const auto& item : list.items()) total += weight_of(item.second);
    return total;
  }

  int max_size = 30;
  RecencyList<int> list;
  Removals log;
  int64_t hits = 0, misses = 0, puts = 0, creates = 0, evictions = 0;
};

TEST(Android, MatchesTheModel) {
  Dice dice;
  Model model;
  Subject cache(model.max_size);
  cache.weigh = weight_of;
  cache.make = created_for;
  for (int step = 0; step < 10'000; ++step) {
    const int key = dice.below(16);
    const int call = dice.below(100);
    if (call < 50) {
      const int value = dice.below(1000);
      ASSERT_EQ(cache.put(key, value), model.put(key, value));
    } else if (call < 85) {
      ASSERT_EQ(cache.get(key), model.get(key));
    } else if (call < 93) {
      ASSERT_EQ(cache.remove(key), model.remove(key));
    } else if (call < 96) {
      model.max_size = 1 + dice.below(60);
      model.trim(model.max_size);
      cache.resize(model.max_size);
    } else {
      const int target = dice.below(20) - 2;
      model.trim(target);
      cache.trimToSize(target);
    }
    SCOPED_TRACE(step);
    ASSERT_EQ(std::exchange(cache.log, {}), std::exchange(model.log, {}));
    ASSERT_EQ(cache.snapshot(),
              Pairs(model.list.items().rbegin(), model.list.items().rend()));
    ASSERT_EQ(cache.size(), model.size());
    ASSERT_EQ(cache.maxSize(), model.max_size);
  }
  EXPECT_EQ(cache.hitCount(), model.hits);
  EXPECT_EQ(cache.missCount(), model.misses);
  EXPECT_EQ(cache.putCount(), model.puts);
  EXPECT_EQ(cache.createCount(), model.creates);
  EXPECT_EQ(cache.evictionCount(), model.evictions);
}

TEST(Android, BadSizesChangeNothing) {
  EXPECT_THROW(Subject(0), std::invalid_argument);
  EXPECT_THROW(Subject(-1), std::invalid_argument);
  EXPECT_THROW(Subject(1, kMaxShards + 1), std::invalid_argument);
  Subject cache(5);
  cache.put(1, 2);
  EXPECT_THROW(cache.resize(0), std::invalid_argument);
  EXPECT_THROW(cache.put(1, -1), std::invalid_argument);
  EXPECT_EQ(cache.snapshot(), (Pairs{{1, 2}}));
  EXPECT_EQ(cache.maxSize(), 5);
  EXPECT_EQ(cache.putCount(), 1);
}

TEST(Android, WeightsDoNotOverflow) {
  Subject cache(INT_MAX);
  cache.put(1, INT_MAX);
  cache.put(2, INT_MAX - 1);
  EXPECT_EQ(cache.size(), INT_MAX - 1);
}

TEST(Android, EvictAllTakesWeightlessEntries) {
  Subject cache(5);
  cache.put(1, 0);
  cache.put(2, 0);
  cache.trimToSize(0);
  EXPECT_EQ(cache.log, Removals());
  cache.evictAll();
  EXPECT_EQ(cache.log, (Removals{{true, 1, 0, {}}, {true, 2, 0, {}}}));
  EXPECT_EQ(cache.evictionCount(), 2);
}

TEST(Android, ATooHeavyEntryGoesAfterAllOthers) {
  Subject cache(5);
  cache.put(1, 1);
  cache.put(2, 0);
  EXPECT_EQ(cache.put(1, 6), 1);
  EXPECT_EQ(cache.log,
            (Removals{{false, 1, 1, 6}, {true, 2, 0, {}}, {true, 1, 6, {}}}));
  EXPECT_EQ(cache.snapshot(), Pairs());
}

TEST(Android, AValueThatArrivesDuringCreateStays) {
  Subject cache(10);
  cache.make = [&](int key) {
    cache.put(key, 2);
    cache.put(key + 1, 1);
    return 3;
  };
  EXPECT_EQ(cache.get(7), 2);
  EXPECT_EQ(cache.log, (Removals{{false, 7, 3, 2}}));
  EXPECT_EQ(cache.snapshot(), (Pairs{{8, 1}, {7, 2}}));
  EXPECT_EQ(cache.createCount(), 1);
  EXPECT_EQ(cache.hitCount(), 0);
}

TEST(Android, CreateMayGetItsOwnKey) {
  Subject cache(10);
  int calls = 0;
  cache.make = [&](int key) {
    const int call = ++calls;
    if (call == 1) cache.get(key);
    return call;
  };
  EXPECT_EQ(cache.get(7), 2);
  EXPECT_EQ(cache.log, (Removals{{false, 7, 1, 2}}));
  EXPECT_EQ(cache.createCount(), 2);
}

TEST(Android, VirtualFunctionsMayCallTheCache) {
  Subject cache(2);
  cache.weigh = [&](int) { return cache.get(-1).value_or(1); };
  cache.removed = [&](const Removal& removal) {
    cache.log.push_back(removal);
    if (std::get<2>(removal) == 10) cache.put(1, 12);
    if (std::get<0>(removal)) cache.evictAll();
  };
  cache.put(1, 10);
  EXPECT_EQ(cache.put(1, 11), 10);
  cache.put(2, 20);
  cache.put(3, 30);
  EXPECT_EQ(cache.log, (Removals{{false, 1, 10, 11},
                                 {false, 1, 11, 12},
                                 {true, 1, 12, {}},
                                 {true, 2, 20, {}},
                                 {true, 3, 30, {}}}));
}

TEST(Android, AThrowFromEntryRemovedHidesNoOtherRemoval) {
  Subject cache(5);
  cache.removed = [&](const Removal& removal) {
    cache.log.push_back(removal);
    if (cache.log.size() == 1) throw std::range_error("first");
    throw std::logic_error("second");
  };
  cache.put(1, 1);
  cache.put(2, 1);
  EXPECT_THROW(cache.put(3, 5), std::range_error);
  EXPECT_EQ(cache.log, (Removals{{true, 1, 1, {}}, {true, 2, 1, {}}}));
  EXPECT_EQ(cache.snapshot(), (Pairs{{3, 5}}));
}

TEST(Android, DestructionFreesValuesAndCallsNoOverride) {
  using Base = android::LruCache<StdOnlyKey, std::shared_ptr<int>>;
  struct Strict : Base {
    Strict() : Base(2) {}
    void entryRemoved(bool, const StdOnlyKey&, const std::shared_ptr<int>&,
                      const std::shared_ptr<int>*) override {
      ADD_FAILURE() << "called on a destroyed subclass";
    }
  };
  auto owner = std::make_unique<Strict>();
  Base& cache = *owner;
  int frees = 0;
  cache.put(StdOnlyKey(1), std::shared_ptr<int>(&frees, [&](int* count) {
              ++*count;
              cache.put(StdOnlyKey(2), nullptr);
              cache.remove(StdOnlyKey(2));
            }));
  EXPECT_EQ(cache.size(), 1);
  EXPECT_EQ(cache.get(StdOnlyKey(3)), std::nullopt);
  owner.reset();
  EXPECT_EQ(frees, 1);
}

// What entryRemoved was told on this thread, evictions aside.
thread_local Removals mine;

// Every value is a different number, so each one's end can be traced.
TEST(Android, ConcurrentCallsReportEachValueOnce) {
  constexpr int kThreads = 4;
  constexpr int kSteps = 1500;
  for (const size_t shards : {1U, 4U}) {
    Subject cache(40, shards);
    // Relaxed, so as to add no ordering that would hide a race.
    std::atomic<int> values{0};
    std::atomic<int> evictions{0};
    std::vector<std::atomic<int>> exits(size_t{kThreads} * kSteps);
    const auto count = [](std::atomic<int>& counter) {
      return counter.fetch_add(1, std::memory_order_relaxed);
    };
    cache.weigh = weight_of;
    cache.make = [&](int) { return count(values); };
    cache.removed = [&](const Removal& removal) {
      count(exits[static_cast<size_t>(std::get<2>(removal))]);
      if (std::get<0>(removal)) {
        count(evictions);
      } else {
        mine.push_back(removal);
      }
    };
    const auto expect_told = [](int key, Value previous, Value next) {
      Removals expected;
      if (previous) expected.emplace_back(false, key, *previous, next);
      EXPECT_EQ(mine, expected);
    };
    run_threads(kThreads, [&](int thread) {
      Dice dice(thread);
      for (int step = 0; step < kSteps; ++step) {
        mine.clear();
        const int key = dice.below(8);
        const int call = dice.below(100);
        if (call < 50) {
          const int value = count(values);
          expect_told(key, cache.put(key, value), value);
        } else if (call < 65) {
          expect_told(key, cache.remove(key), {});
        } else if (call < 95) {
          const Value value = cache.get(key);
          EXPECT_TRUE(value && (mine.empty() || std::get<3>(mine[0]) == value));
        } else if (call < 98) {
          cache.resize(5 + dice.below(40));
        } else {
          cache.trimToSize(dice.below(4) - 1);
        }
      }
    });
    EXPECT_LE(cache.size(), cache.maxSize());
    cache.evictAll();
    EXPECT_EQ(cache.size(), 0);
    EXPECT_EQ(cache.evictionCount(), evictions);
    EXPECT_EQ(cache.putCount() + cache.createCount(), values);
    for (int value = 0; value < values; ++value) {
      ASSERT_EQ(exits[static_cast<size_t>(value)], 1) << value;
    }
  }
}

}  // namespace
}  // namespace shardcache::test
