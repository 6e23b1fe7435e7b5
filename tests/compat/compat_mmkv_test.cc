#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/compat/mmkv.h"
#include "shardcache/internal/compat/editor.h"
#include "tests/support/compat.h"
#include "tests/support/is_whole.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using Texts = mmkv::LRUCache<int, std::string>;
using Numbers = mmkv::LRUCache<std::string, int>;
using Listing = RecencyList<std::string>::Items;

Listing list(Texts& cache) {
  Listing found;
  cache.forEach([&](const int& key, const std::string& value) {
    found.emplace_back(key, value);
  });
  return found;
}

Texts one_two_three() {
  Texts cache(3);
  cache.insert(1, "a");
  cache.insert(2, "b");
  cache.insert(3, "c");
  return cache;
}

TEST(Mmkv, KnownSequence) {
  Numbers cache(5);
  for (const char* key : {"a", "b", "c", "d", "e", "f"}) cache.insert(key, 1);
  EXPECT_TRUE(cache.get("d") != nullptr);
  EXPECT_TRUE(cache.get("a") == nullptr);
  std::string order;
  cache.forEach([&](std::string& key, int&) { order += key; });
  EXPECT_EQ(order, "dfecb");
  EXPECT_EQ(cache.capacity(), 5U);
}

TEST(Mmkv, MatchesTheModel) {
  Dice dice;
  for (const size_t capacity : {0U, 1U, 7U}) {
    Texts cache(capacity);
    RecencyList<std::string> model;
    for (int step = 0; step < 2000; ++step) {
      const int key = dice.below(12);
      const int call = dice.below(100);
      if (call < 40) {
        cache.insert(key, std::to_string(step));
        model.put(key, std::to_string(step));
        model.keep_newest(capacity);
      } else if (call < 75) {
        const auto value = cache.get(key);
        ASSERT_EQ(value ? *value : "", model.use(key).value_or(""));
      } else if (call < 90) {
        ASSERT_EQ(cache.contains(key), model.contains(key));
      } else if (call < 99) {
        const auto edit = [&](int& k, std::string& value) {
          if (k <= key) value += '+';
        };
        cache.forEach(edit);
        for (auto& [k, value] : model.items()) edit(k, value);
      } else {
        cache.clear();
        model.keep_newest(0);
      }
      ASSERT_EQ(cache.size(), model.size());
      ASSERT_EQ(list(cache), model.items()) << "step " << step;
    }
  }
}

void exclaim(std::string& value) { value += '!'; }

TEST(Mmkv, ForEachTakesEveryFormOfCallback) {
  Texts cache = one_two_three();
  cache.forEach(exclaim);
  cache.forEach(std::function<void(std::string&)>(exclaim));
  cache.forEach([](auto& value) { value += 'x'; });
  cache.forEach([](auto& key, auto& value) { value += std::to_string(key++); });
  std::string seen;
  cache.forEach([&](const auto&, const auto& value) { seen += value[0]; });
  cache.forEach([&](std::string value) { seen += value.erase(1); });
  EXPECT_EQ(seen, "cbacba");
  EXPECT_EQ(list(cache), (Listing{{3, "c!!x3"}, {2, "b!!x2"}, {1, "a!!x1"}}));
}

TEST(Mmkv, AHandleKeepsItsValue) {
  Texts cache = one_two_three();
  const auto held = cache.get(2);
  cache.forEach(exclaim);
  EXPECT_EQ(*cache.get(2), "b!");
  cache.clear();
  EXPECT_EQ(*held, "b");
}

TEST(Mmkv, PointersLastUntilTheirEntryLeaves) {
  constexpr int kCapacity = 1500;
  mmkv::LRUCache<std::string, int> cache(kCapacity);
  for (int i = 1; i < kCapacity; ++i) cache.insert(std::to_string(i), i);
  cache.insert("kept", -1);
  const int& value = *cache.get("kept");
  const std::string* key = nullptr;
  cache.forEach([&](const std::string& each, const int& number) {
    if (number == -1) key = &each;
  });
  // Longer keys lie elsewhere, which leaves this one in nearly empty memory.
  for (int i = 0; i < 2 * kCapacity; ++i) {
    cache.insert(long_text(i), i);
    cache.get("kept");
  }
  ASSERT_EQ(cache.get("kept").get(), &value);
  EXPECT_EQ(value, -1);
  EXPECT_EQ(*key, "kept");
}

TEST(Mmkv, AWriteDuringAnEditStays) {
  Numbers cache(3);
  cache.insert("key", 1);
  // An int could be overwritten where it lies, and with the same value.
  cache.forEach([&](int& value) {
    value = 2;
    run_threads(1, [&](int) { cache.insert("key", 1); });
  });
  EXPECT_EQ(*cache.get("key"), 1);
}

TEST(Mmkv, AnEditBringsNothingBack) {
  Texts cache = one_two_three();
  int calls = 0;
  cache.forEach([&](std::string& value) {
    ++calls;
    exclaim(value);
    cache.clear();
  });
  EXPECT_EQ(calls, 1);
  EXPECT_EQ(cache.size(), 0U);
}

TEST(Mmkv, AnEditGetsTheLatestValue) {
  Texts cache = one_two_three();
  cache.forEach([&](int& key, std::string& value) {
    if (key == 3) cache.insert(1, "new");
    exclaim(value);
  });
  EXPECT_EQ(list(cache), (Listing{{1, "new!"}, {3, "c!"}, {2, "b!"}}));
}

TEST(Mmkv, NestedEditsAllCount) {
  Texts cache = one_two_three();
  cache.forEach([&](std::string& outer) {
    outer += 'o';
    cache.forEach([](std::string& inner) { inner += 'i'; });
  });
  EXPECT_EQ(list(cache), (Listing{{3, "coiii"}, {2, "bioii"}, {1, "aiioi"}}));
}

TEST(Mmkv, AThrowDropsOnlyItsOwnEdit) {
  Texts cache = one_two_three();
  EXPECT_THROW(cache.forEach([](int& key, std::string& value) {
    exclaim(value);
    if (key == 2) throw std::runtime_error("stop");
  }),
               std::runtime_error);
  cache.forEach(exclaim);
  EXPECT_EQ(list(cache), (Listing{{3, "c!!"}, {2, "b!"}, {1, "a!"}}));
}

// Shards keep their order in another way than a single one does.
TEST(Mmkv, EditsLeaveAShardedCacheWholeAndInOrder) {
  internal::StandardCache<int, std::string> cache({50, /*shards=*/4});
  internal::Editor<int, std::string> editor;
  Dice dice;
  for (int step = 0; step < 1000; ++step) {
    cache.put(dice.below(100), long_text(step));
    cache.get(dice.below(100));
    if (step % 20 != 0) continue;
    const std::vector<int> order = cache.keys();
    editor.edit_all(internal::Access::store(cache),
                    [&](int, std::string& value) { value = long_text(step); });
    ASSERT_TRUE(is_whole(cache));
    ASSERT_EQ(cache.keys(), order);
    for (const int key : order) ASSERT_EQ(cache.peek(key), long_text(step));
  }
}

TEST(Mmkv, TakesMoveOnlyValuesAndKeysWithOnlyAStdHash) {
  mmkv::LRUCache<StdOnlyKey, std::unique_ptr<int>> cache = 2;
  cache.insert(StdOnlyKey(1), std::make_unique<int>(10));
  cache.forEach([](StdOnlyKey& key, const std::unique_ptr<int>& value) {
    *value += key.id;
  });
  cache.forEach([](auto& value) { *value *= 2; });
  EXPECT_EQ(**cache.get(StdOnlyKey(1)), 22);
  EXPECT_FALSE(cache.contains(StdOnlyKey(2)));
}

TEST(Mmkv, ConcurrentEditsAreNeitherLostNorTorn) {
  constexpr int kKeys = 8;
  constexpr size_t kRounds = 150;
  for (const size_t shards : {1U, 4U}) {
    Texts cache(kKeys, shards);
    for (int key = 0; key < kKeys; ++key) cache.insert(key, "");
    run_threads(4, [&](int thread) {
      for (size_t round = 0; round < kRounds; ++round) {
        if (thread < 2) {
          cache.forEach([](std::string& value) {
            value += '(';
            value += ')';
          });
        } else if (thread == 2) {
          cache.forEach([](std::string&) {});
        } else {
          for (int key = 0; key < kKeys; ++key) {
            ASSERT_EQ(cache.get(key)->size() % 2, 0U);
          }
        }
      }
    });
    ASSERT_EQ(cache.size(), size_t{kKeys});
    for (const auto& item : list(cache)) {
      EXPECT_EQ(item.second.size(), 4 * kRounds);
    }
  }
}

TEST(Mmkv, ConcurrentWritesSurviveEdits) {
  for (const size_t shards : {1U, 4U}) {
    Texts cache(6, shards);
    std::atomic<int> writers{2};  // Only ends the walker's loop.
    run_threads(3, [&](int thread) {
      if (thread == 2) {
        while (writers > 0) cache.forEach([](std::string& v) { v[0] = '+'; });
        return;
      }
      Dice dice(thread);
      for (int step = 0; step < 2000; ++step) {
        const int key = 2 * dice.below(5) + thread;  // No other thread's.
        cache.insert(key, long_text(step));
        if (const auto value = cache.get(key)) {
          EXPECT_EQ(value->substr(1), long_text(step).substr(1));
        }
        if (step % 50 != 0) continue;
        cache.clear();
        EXPECT_FALSE(cache.contains(key));
      }
      --writers;
    });
    EXPECT_LE(cache.size(), 6U);
    EXPECT_EQ(list(cache).size(), cache.size());
  }
}

}  // namespace
}  // namespace shardcache::test
