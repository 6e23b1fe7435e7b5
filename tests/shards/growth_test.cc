// A cache that fills its shards moves to more of them, and loses nothing.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/internal/eviction/min_tree.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "tests/heap/heap.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/seed.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using internal::Access;
using internal::MinTree;
using internal::ShardPlan;
using std::chrono::seconds;

// The entries in one shard that make a cache grow.
constexpr int kCrowded = 640;

// Calls `*before` first, if that is set.
struct WatchedHash {
  size_t operator()(const std::string& key) const {
    if (*before != nullptr) (*before)();
    return hash(key);
  }

  const std::function<void()>* before;
  DefaultHash<std::string> hash{seed()};
};

using TextCache = Cache<std::string, int, WatchedHash>;

// Some are too long to lie in their entries.
std::string key_of(int number) {
  return std::to_string(number) + std::string(number % 50 == 0 ? 300 : 0, '.');
}

class Growth : public testing::TestWithParam<Policy> {
 protected:
  Growth() {
    options.policy = GetParam();
    options.clock = clock.reader();
  }

  // Starts with one shard.
  TextCache make_from_nothing() {
    options.capacity = 0;
    TextCache cache(options, WatchedHash{&before_hash});
    cache.set_capacity(SIZE_MAX);
    return cache;
  }
  // Starts with four.
  TextCache make_weighted() {
    options.capacity = SIZE_MAX;
    options.weigher = [](const std::string& key, int) { return key.size(); };
    return TextCache(options, WatchedHash{&before_hash});
  }

  static void fill(TextCache& cache, int first, int end) {
    for (int number = first; number < end; ++number) {
      cache.put(key_of(number), number);
    }
  }
  static void expect_filled(const TextCache& cache, int first, int end) {
    for (int number = first; number < end; ++number) {
      ASSERT_EQ(cache.peek(key_of(number)), number);
    }
  }
  static size_t shard_of(const TextCache& cache, const std::string& key) {
    return internal::shard_of(Access::store(cache).hash_of(key),
                              cache.shard_count());
  }

  // Leaves one of four shards crowded, by filling it during a walk. Then calls
  // fail(attempt) to see growth fail, and at last lets it succeed.
  void fail_to_grow(
      const std::function<void(const TextCache&, std::function<void()>)>& fail);

  FakeClock clock;
  std::function<void()> before_hash;
  TextCache::Options options;
};

INSTANTIATE_TEST_SUITE_P(With, Growth,
                         testing::Values(Policy::kLru, Policy::kAdaptive),
                         [](const auto& test) {
                           return test.param == Policy::kLru ? "Lru"
                                                             : "Adaptive";
                         });

TEST_P(Growth, KeepsEveryEntryWithItsWeightAndDeadline) {
  int removals = 0;
  options.on_removal = [&](const std::string& key, int number, RemovalCause) {
    EXPECT_EQ(key, key_of(number));
    ++removals;
  };
  options.ttl_of = [](const std::string&, int number) {
    return seconds(1 + number % 2);
  };
  TextCache cache = make_weighted();
  EXPECT_EQ(cache.shard_count(), 4U);
  constexpr int kEntries = 4 * kCrowded;
  fill(cache, 0, kEntries);
  EXPECT_EQ(cache.shard_count(), 16U);
  EXPECT_EQ(removals, 0);
  expect_filled(cache, 0, kEntries);
  EXPECT_TRUE(is_whole(cache));
  for (const int left : {kEntries / 2, 0}) {
    clock.advance(seconds(1));
    cache.remove_expired();
    EXPECT_EQ(cache.size(), static_cast<size_t>(left));
  }
  EXPECT_EQ(removals, kEntries);
  EXPECT_EQ(cache.weight(), 0U);
}

TEST_P(Growth, KeepsTheOrderOfEviction) {
  TextCache cache = make_from_nothing();
  fill(cache, 0, kCrowded - 1);
  constexpr int kHot = 100;
  for (int number = 0; number < kHot; ++number) cache.get(key_of(number));
  std::vector<std::string> expected = cache.keys();
  expected.insert(expected.begin(), key_of(kCrowded - 1));
  fill(cache, kCrowded - 1, kCrowded);
  ASSERT_EQ(cache.shard_count(), 4U);
  if (GetParam() == Policy::kLru) {
    std::vector<std::string> by_shard;
    for (size_t shard = 0; shard < 4; ++shard) {
      for (const std::string& key : expected) {
        if (shard_of(cache, key) == shard) by_shard.push_back(key);
      }
    }
    EXPECT_TRUE(cache.keys() == by_shard);
  }
  cache.trim_to(kCrowded / 2);
  expect_filled(cache, 0, kHot);
}

TEST_P(Growth, KeepsLoadsInFlightAndWhatInvalidatesThem) {
  TextCache cache = make_from_nothing();
  const auto no_second_load = [](const std::string&) { return -1; };
  int joined = 0;
  std::vector<Thread> waiters;
  const auto load = [&](const char* key, const std::function<void()>& inside) {
    const auto loader = [&](const std::string&) {
      inside();
      return 7;
    };
    EXPECT_EQ(cache.get_or_load(key, loader), 7);
  };
  load("kept", [&] {
    load("erased before", [&] {
      load("erased after", [&] {
        cache.erase("erased before");
        fill(cache, 0, kCrowded);
        EXPECT_EQ(cache.shard_count(), 4U);
        cache.erase("erased after");
        waiters.emplace_back(
            [&] { joined = cache.get_or_load("kept", no_second_load); });
        wait_for_misses(cache, 4);
      });
    });
  });
  waiters.clear();
  EXPECT_EQ(joined, 7);
  EXPECT_EQ(cache.peek("kept"), 7);
  EXPECT_FALSE(cache.contains("erased before"));
  EXPECT_FALSE(cache.contains("erased after"));
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Growth, WaitsForAWalkAndComesSoonAfter) {
  TextCache cache = make_from_nothing();
  fill(cache, 0, 1);
  cache.for_each([&](const std::string&, int) { fill(cache, 1, kCrowded); });
  EXPECT_EQ(cache.shard_count(), 1U);
  fill(cache, kCrowded, kCrowded + kCrowded / 4);
  EXPECT_EQ(cache.shard_count(), 4U);
}

TEST_P(Growth, ThatFailsDoesNotFailThePutThatStartedIt) {
  TextCache cache = make_from_nothing();
  fill(cache, 0, kCrowded - 1);
  int hashes = 0;
  before_hash = [&] {
    if (++hashes == 100) throw std::runtime_error("no hash");
  };
  fill(cache, kCrowded - 1, kCrowded + 10);
  EXPECT_EQ(hashes, 110) << "each put tried again";
  EXPECT_EQ(cache.shard_count(), 1U);
  fill(cache, kCrowded + 10, kCrowded + kCrowded / 4);
  EXPECT_EQ(cache.shard_count(), 4U);
  expect_filled(cache, 0, kCrowded + kCrowded / 4);
}

void Growth::fail_to_grow(
    const std::function<void(const TextCache&, std::function<void()>)>& fail) {
  options.expire_after_write = seconds(1);
  TextCache cache = make_weighted();
  fill(cache, 0, 60);
  const TextCache::Handle pinned = cache.pin(key_of(50));
  cache.for_each([&, next = 60](const std::string&, int) mutable {
    for (; cache.size() < 60 + kCrowded; ++next) {
      if (shard_of(cache, key_of(next)) == 2) fill(cache, next, next + 1);
    }
  });
  const std::vector<std::string> keys = cache.keys();
  const auto attempt = [&] {
    internal::NotifyingContext context(Access::store(cache));
    Access::store(cache).add_shards(context);
  };
  cache.get_or_load(key_of(-1), [&](const std::string&) {
    fail(cache, attempt);
    return -1;
  });
  EXPECT_EQ(cache.shard_count(), 16U);
  EXPECT_EQ(cache.peek(key_of(-1)), -1) << "the load was lost";
  EXPECT_EQ(cache.pin(key_of(50)), pinned);
  for (const std::string& key : keys) EXPECT_EQ(cache.peek(key), stoi(key));
  EXPECT_TRUE(is_whole(cache));
  clock.advance(seconds(1));
  EXPECT_EQ(cache.remove_expired(), keys.size() + 1);
}

TEST_P(Growth, ChangesNothingIfAnyAllocationFails) {
  fail_to_grow([](const TextCache& cache, const auto& attempt) {
    const std::vector<std::string> keys = cache.keys();
    const HeapGrowth heap;
    size_t n = 0;
    // Each is tried twice, as the budget keeps its larger tables and the next
    // try then allocates less.
    for (size_t tries = 0;; ++tries) {
      n = 1 + tries / 2;
      const Shortage shortage = fail_allocations(n, n, attempt);
      ASSERT_FALSE(shortage.threw);
      if (cache.shard_count() != 4) break;
      ASSERT_TRUE(shortage.happened);
      ASSERT_LE(heap.bytes(), 2048U) << "allocation " << n;
      ASSERT_TRUE(tries % 64 != 0 || cache.keys() == keys) << n;
    }
    EXPECT_GT(n, 100U);
  });
}

TEST_P(Growth, ChangesNothingIfTheHashFails) {
  fail_to_grow([&](const TextCache& cache, const auto& attempt) {
    const std::vector<std::string> keys = cache.keys();
    // The last entry, then ever earlier ones, then each of the first few.
    for (size_t n = keys.size(); n != 0; n -= 1 + n / 8) {
      before_hash = [left = n]() mutable {
        if (--left == 0) throw std::runtime_error("no hash");
      };
      attempt();
      before_hash = nullptr;
      ASSERT_EQ(cache.shard_count(), 4U) << "hash " << n;
    }
    EXPECT_TRUE(cache.keys() == keys);
    attempt();
  });
}

TEST_P(Growth, MakesOtherCallersWaitInsteadOfMissing) {
  TextCache cache = make_from_nothing();
  fill(cache, 0, kCrowded - 1);
  const std::vector<std::function<void()>> calls = {
      [&] { EXPECT_EQ(cache.get(key_of(1)), 1); },
      [&] { EXPECT_TRUE(cache.erase(key_of(2))); },
      [&] { EXPECT_FALSE(cache.put_if_absent(key_of(3), 0)); },
      [&] { EXPECT_EQ(cache.get_many({key_of(4)})[0], 4); },
      [&] {
        EXPECT_EQ(cache.get_or_load(key_of(5), [](auto&) { return 0; }), 5);
      },
  };
  Pause halfway;
  std::atomic<size_t> hashes{0};
  before_hash = [&] {
    if (++hashes == kCrowded / 2) halfway.hold();
  };
  std::vector<Thread> threads;
  threads.emplace_back([&] { fill(cache, kCrowded - 1, kCrowded); });
  halfway.wait_until_held();
  for (const auto& call : calls) threads.emplace_back(call);
  while (hashes < kCrowded / 2 + calls.size()) std::this_thread::yield();
  EXPECT_EQ(cache.weight(), size_t{kCrowded});
  halfway.release();
  threads.clear();
  EXPECT_EQ(cache.shard_count(), 4U);
  EXPECT_EQ(cache.size(), size_t{kCrowded - 1});
  EXPECT_TRUE(is_whole(cache));
}

TEST_P(Growth, LosesNothingOfThreadsThatFillTheCacheTogether) {
  constexpr int kThreads = 4;
  constexpr int kEach = kCrowded + kCrowded / 4;
  TextCache cache = make_from_nothing();
  run_threads(kThreads, [&](int thread) {
    for (int number = thread * kEach; number < (thread + 1) * kEach; ++number) {
      cache.put(key_of(number), number);
      const int earlier = (thread * kEach + number) / 2;
      const TextCache::Handle handle = cache.pin(key_of(earlier));
      ASSERT_TRUE(handle && *handle == earlier);
    }
  });
  // A thread that finds another at the router's mutex leaves growth for later.
  fill(cache, kThreads * kEach, kThreads * kEach + 100);
  EXPECT_EQ(cache.shard_count(), 16U);
  expect_filled(cache, 0, kThreads * kEach);
  EXPECT_TRUE(is_whole(cache));
}

TEST(ShardPlanTest, AChosenCountNeverGrows) {
  for (const size_t shards : {1U, 4U, 100U}) {
    const ShardPlan plan(0, shards, Policy::kLru, /*weighted=*/true, 256);
    EXPECT_EQ(plan.crowded_size(shards), SIZE_MAX);
  }
}

TEST(ShardPlanTest, GrowsInAFewStepsToAFewShardsForEachProcessor) {
  for (const size_t processors : {1U, 2U, 64U, 256U}) {
    for (const size_t capacity : {0U, 1000U, 1U << 30}) {
      const ShardPlan plan(capacity, 0, Policy::kLru, true, processors);
      size_t count = plan.first_count();
      EXPECT_LE(count, 4U);
      for (int steps = 1; plan.crowded_size(count) != SIZE_MAX; ++steps) {
        ASSERT_LE(steps, 4);
        EXPECT_EQ(plan.next_count(count) % count, 0U);
        count = plan.next_count(count);
      }
      EXPECT_GE(count, std::max<size_t>(32, processors));
      EXPECT_LE(count, std::max<size_t>(64, 4 * processors));
    }
  }
}

// A MinTree finds the shard with the oldest entry, or the earliest deadline.

TEST(MinTreeTest, AgreesWithALoopOverTheShards) {
  std::mt19937_64 random(seed());
  for (const size_t shards : {1U, 2U, 8U, 9U, 64U, 65U, 513U, 4096U}) {
    MinTree tree(shards);
    std::vector<int64_t> values(shards, MinTree::kNone);
    EXPECT_EQ(tree.next_at_most(0, MinTree::kNone), MinTree::kNoShard);
    for (int step = 0; step < 300; ++step) {
      // Going back to the least makes it rise as well as fall.
      const size_t least = static_cast<size_t>(
          std::min_element(values.begin(), values.end()) - values.begin());
      ASSERT_EQ(tree.least(), values[least]);
      const size_t shard = step % 3 == 0 ? least : random() % shards;
      const auto drawn = static_cast<int64_t>(random() % 100) - 50;
      values[shard] = step % 5 == 0 ? MinTree::kNone : drawn;
      tree.set(shard, values[shard]);
      ASSERT_EQ(tree.get(shard), values[shard]);

      const size_t from = step % 7 == 0 ? shards - 1 : random() % shards;
      const auto bound = static_cast<int64_t>(random() % 100) - 60;
      size_t next = MinTree::kNoShard;
      for (size_t i = 1; i <= shards && next == MinTree::kNoShard; ++i) {
        if (values[(from + i) % shards] <= bound) next = (from + i) % shards;
      }
      ASSERT_EQ(tree.next_at_most(from, bound), next) << shards << " shards";
    }
  }
}

}  // namespace
}  // namespace shardcache::test
