// Memory follows what is stored, and neither a hit nor, as a rule, a put
// allocates.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/string_view.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/heap/heap.h"
#include "tests/support/is_whole.h"
#include "tests/support/seed.h"

namespace shardcache::test {
namespace {

using NumberCache = Cache<uint64_t, uint64_t>;
using TextCache = Cache<std::string, int>;
using std::chrono::hours;

constexpr size_t kKiB = 1024;

void fill(NumberCache& cache, uint64_t first, uint64_t count) {
  for (uint64_t key = first; key < first + count; ++key) cache.put(key, key);
}

// Distinct keys of `length` bytes.
std::vector<std::string> text_keys(size_t count, size_t length) {
  std::vector<std::string> keys;
  for (size_t number = 0; number < count; ++number) {
    keys.push_back(std::to_string(number));
    keys.back().resize(length, '.');
  }
  return keys;
}

class Footprint : public testing::TestWithParam<Policy> {
 protected:
  static NumberCache make(size_t capacity, size_t shards) {
    return NumberCache({capacity, shards, GetParam()});
  }
};

INSTANTIATE_TEST_SUITE_P(With, Footprint,
                         testing::Values(Policy::kLru, Policy::kAdaptive),
                         [](const auto& test) {
                           return test.param == Policy::kLru ? "Lru"
                                                             : "Adaptive";
                         });

TEST_P(Footprint, StaysNearACapacityInBytesWithTheGuidesWeigher) {
  constexpr size_t kCapacity = 1024 * kKiB;
  for (const size_t length : {0, 20, 3000}) {
    for (const size_t key_length : {0, 32, 100}) {
      Options<std::string, std::string> options{kCapacity, 0, GetParam()};
      if (key_length != 32) options.expire_after_write = hours(1);
      if (length == 0 && key_length != 0) {
        options.on_removal = [](const auto&, const auto&, RemovalCause) {};
      }
      const size_t overhead = entry_overhead(options);
      options.weigher = [overhead](const auto& key, const auto& value) {
        return overhead + key.size() + value.size();
      };
      const HeapGrowth growth;
      Cache<std::string, std::string> cache(options);
      for (size_t i = 0; cache.stats().evictions <= cache.size() / 2;
           i += 100) {
        for (size_t number = i; number < i + 100; ++number) {
          std::string key = std::to_string(number);
          if (key_length != 0) key.resize(key_length, '/');
          cache.put(std::string_view(key), std::string(length, 'v'));
        }
      }
      const double share = static_cast<double>(growth.bytes()) / kCapacity;
      EXPECT_NEAR(share, 1, 0.25)
          << key_length << " and " << length << " bytes";
    }
  }
}

TEST_P(Footprint, OfASmallCacheIsAFewKiB) {
  const HeapGrowth growth;
  NumberCache cache = make(100, 0);
  EXPECT_GT(growth.bytes(), 0U);
  EXPECT_LE(growth.bytes(), 4 * kKiB);
  cache.put(1, 1);
  EXPECT_LE(growth.bytes(), 6 * kKiB);
}

TEST_P(Footprint, DoesNotDependOnTheCapacity) {
  const auto bytes_with = [](size_t capacity) {
    const HeapGrowth growth;
    NumberCache cache = make(capacity, 8);
    fill(cache, 0, 100);
    EXPECT_EQ(cache.size(), 100U);
    return growth.bytes();
  };
  EXPECT_LE(bytes_with(SIZE_MAX), bytes_with(100) + 2 * kKiB);

  const HeapGrowth growth;
  const NumberCache unbounded = make(SIZE_MAX, 0);
  EXPECT_LE(growth.bytes(), (4 + unbounded.shard_count()) * kKiB);
}

TEST_P(Footprint, StaysFlatUnderChurn) {
  const HeapGrowth growth;
  // Each shard's memory moves by one bounded step, at a time that depends on
  // the hash. About one seed in 100 has all four shards step after the warm-up,
  // which exceeds the margin.
  NumberCache cache({1000, 4, GetParam()}, DefaultHash<uint64_t>(seed()));
  fill(cache, 0, 6000);
  const size_t warm = growth.bytes();
  fill(cache, 6000, 12'000);
  EXPECT_LE(growth.bytes(), warm + warm / 8);
}

TEST_P(Footprint, ShrinksWithWhatIsStored) {
  for (const auto shrink : {
           +[](NumberCache& cache) { cache.clear(); },
           +[](NumberCache& cache) { cache.set_capacity(10); },
           +[](NumberCache& cache) {
             cache.erase_if([](uint64_t key, uint64_t) { return key >= 10; });
           },
       }) {
    const HeapGrowth growth;
    NumberCache cache = make(7000, 1);
    for (uint64_t key = 0; key < 14'000; ++key) cache.put(key, 0, hours(9));
    const size_t full = growth.bytes();
    shrink(cache);
    // Enough calls for any clean-up that is done in passing.
    for (uint64_t key = 0; key < 100; ++key) cache.put(key % 20, 0);
    EXPECT_LE(growth.bytes(), full / 50);
    EXPECT_TRUE(is_whole(cache));
  }
}

// The survivors lie all over the slab, so only moving them can free it.
TEST_P(Footprint, FollowsAShrinkToATenthAndAClear) {
  static constexpr uint64_t kEntries = 6000;
  constexpr size_t kBytesEach = 60;
  for (const auto shrink : {
           +[](NumberCache& cache) {
             fill(cache, kEntries, 200);  // Lets some time pass.
             for (uint64_t key = 0; key < kEntries; key += 10) cache.get(key);
             cache.set_capacity(kEntries / 10);
           },
           +[](NumberCache& cache) {
             for (uint64_t key = 0; key < kEntries; ++key) {
               if (key % 10 != 0) cache.erase(key);
             }
           },
       }) {
    NumberCache::Options options{SIZE_MAX, 1, GetParam()};
    options.expire_after_write = hours(9);
    NumberCache cache(options);
    const HeapGrowth growth;
    fill(cache, 0, kEntries);
    EXPECT_LE(growth.bytes() / kEntries, kBytesEach);
    shrink(cache);
    EXPECT_EQ(cache.size(), kEntries / 10);
    EXPECT_LE(growth.bytes() / cache.size(), 2 * kBytesEach);
    EXPECT_TRUE(is_whole(cache));
    cache.clear();
    EXPECT_LE(growth.bytes(), kKiB);
  }
}

TEST_P(Footprint, IsNotChangedByEvictingInsertsOrOverwrites) {
  constexpr uint64_t kEntries = 300;
  for (const Duration ttl : {Duration::forever(), {hours(9)}}) {
    // With a listener, a value is not overwritten in place.
    for (const bool listens : {false, true}) {
      NumberCache::Options options{kEntries, 1, GetParam()};
      if (listens) options.on_removal = [](uint64_t, uint64_t, RemovalCause) {};
      NumberCache cache(options);
      uint64_t key = 0;
      const auto churn = [&] {
        for (const uint64_t end = key + 3 * kEntries; key < end; ++key) {
          cache.put(key, 1, ttl);
          cache.put(key, 2, ttl);
        }
      };
      churn();
      EXPECT_EQ(count_allocations(churn), 0U) << "listener: " << listens;
      EXPECT_EQ(cache.stats().evictions, 5 * kEntries);
    }
  }
}

// Shards drift apart in size, so now and then one needs a chunk.
TEST_P(Footprint, IsSeldomChangedByInsertsIntoManyShards) {
  NumberCache cache = make(2000, 4);
  fill(cache, 0, 6000);
  EXPECT_LE(count_allocations([&] { fill(cache, 6000, 4000); }), 40U);
}

TEST_P(Footprint, IsNotChangedByLookups) {
  for (const size_t shards : {1U, 4U}) {
    NumberCache cache = make(100, shards);
    fill(cache, 0, 50);
    cache.put(0, 0, hours(9));
    const auto load = [](uint64_t key) { return key; };
    uint64_t hits = 0;
    const auto look_up = [&] {
      for (uint64_t i = 0; i < 3000; ++i) {
        hits += cache.get(i % 100) && cache.pin(i % 50) && cache.peek(i % 50) &&
                cache.get_stale(i % 50) && cache.visit(i % 50, load) &&
                cache.get_or_load(i % 50, load) == i % 50 &&
                cache.try_get_or_load(i % 50, load).ok();
      }
    };
    EXPECT_EQ(count_allocations(look_up), 0U);
    EXPECT_EQ(hits, 1500U);
  }
}

TEST(Entries, PayOnlyForTheFeaturesThatTheyUse) {
  constexpr uint64_t kEntries = 5000;
  const auto bytes_each = [](const NumberCache::Options& options) {
    NumberCache cache(options);
    const HeapGrowth growth;
    fill(cache, 0, kEntries);
    return growth.bytes() / kEntries;
  };
  NumberCache::Options options{SIZE_MAX, 1};
  const size_t plain = bytes_each(options);
  EXPECT_LE(plain, 64U);
  options.weigher = [](uint64_t, uint64_t) { return size_t{1}; };
  options.ttl_of = [](uint64_t, uint64_t) { return Duration::forever(); };
  options.on_removal = [](uint64_t, uint64_t, RemovalCause) {};
  EXPECT_LE(bytes_each(options), plain + 1);
  options.expire_after_write = hours(9);
  EXPECT_GT(bytes_each(options), plain + 8);
}

TEST(Handles, ThatOutliveTheirCacheKeepOneChunkOfIt) {
  const HeapGrowth growth;
  std::optional<NumberCache> cache(NumberCache::Options{SIZE_MAX, 1});
  fill(*cache, 0, 4000);
  NumberCache::Handle handle = cache->pin(3000);
  cache.reset();
  // A chunk has 16 KiB, which ThreadSanitizer's allocator rounds up to 21.
  EXPECT_LE(growth.bytes(), 21 * kKiB);
  EXPECT_EQ(*handle, 3000U);
  handle.reset();
  EXPECT_EQ(growth.bytes(), 0U);
}

TEST(StringKeys, AreStoredFromAViewWithoutAnAllocation) {
  for (const size_t length : {32U, 247U}) {
    const std::vector<std::string> keys = text_keys(400, length);
    for (const bool is_service : {false, true}) {
      TextCache::Options options{100, 1};
      if (is_service) {
        options.capacity *= length;
        options.weigher = [](const std::string& key, int) {
          return key.size();
        };
        options.expire_after_write = hours(9);
      }
      TextCache cache(options);
      const auto churn = [&] {
        for (const std::string& key : keys) {
          cache.put(std::string_view(key), 1);
          cache.put(absl::string_view(key), 2);
          cache.put_if_absent(key.c_str(), 3);
        }
      };
      churn();
      EXPECT_EQ(count_allocations(churn), 0U) << length << " bytes";
      EXPECT_EQ(cache.stats().evictions, 700U);
      EXPECT_EQ(cache.get(keys.back()), 2);
    }
  }
}

// A long key has a string of its own, and so has every key once it is listed.
TEST(StringKeys, GiveBackTheirMemory) {
  for (const size_t length : {32U, 300U}) {
    const std::vector<std::string> keys = text_keys(1500, length);
    TextCache cache({SIZE_MAX, 1});
    const HeapGrowth growth;
    for (size_t i = 0; i < keys.size(); ++i) {
      cache.put(keys[i], static_cast<int>(i));
    }
    cache.for_each([](const std::string&, int) {});
    const size_t full = growth.bytes();
    cache.erase_if([](const std::string&, int i) { return i % 10 != 0; });
    EXPECT_LE(growth.bytes(), 2 * full / 10) << length << " bytes";
    cache.clear();
    EXPECT_LE(growth.bytes(), kKiB);
  }
}

// Storing a key allocates its string, and so may moving it to another chunk.
TEST(StringKeys, SurviveEachAllocationFailingInTurn) {
  const std::vector<std::string> keys = text_keys(120, 300);
  const auto expect_keys_in = [&](const TextCache& cache, size_t count) {
    EXPECT_TRUE(is_whole(cache));
    EXPECT_EQ(cache.size(), count);
    cache.for_each([&](const std::string& key, int number) {
      EXPECT_EQ(key, keys[static_cast<size_t>(number)]);
    });
  };
  size_t failed_puts = 0;
  size_t n = 1;
  for (bool more = true; more; ++n) {
    TextCache cache({SIZE_MAX, 1});
    for (size_t i = 0; i < keys.size(); ++i) {
      const auto put = [&] {
        cache.put(std::string_view(keys[i]), static_cast<int>(i), hours(9));
      };
      if (!fail_allocations(n, n, put).threw) continue;
      ++failed_puts;
      EXPECT_EQ(cache.size(), i);
      put();
    }
    for (size_t i = 0; i < keys.size(); i += 10) cache.get(keys[i]);
    const Shortage shortage =
        fail_allocations(n, SIZE_MAX, [&] { cache.set_capacity(12); });
    EXPECT_FALSE(shortage.threw);
    expect_keys_in(cache, 12);
    more = shortage.happened;
  }
  EXPECT_GT(failed_puts, 10U);
  EXPECT_GT(n, 2U) << "the shrink allocated nothing";
}

TEST(StringKeys, AreFoundWithoutAnAllocation) {
  TextCache cache(10);
  const std::string key(100, 'k');
  EXPECT_GT(count_allocations([&] { cache.put(key, 1); }), 0U);
  const auto look_up = [&](const auto& text) {
    const auto load = [](const std::string&) { return 2; };
    bool found = false;
    const size_t allocations = count_allocations([&] {
      found = cache.get(text) && cache.peek(text) && cache.contains(text) &&
              cache.pin(text) && cache.visit(text, [](int) {}) &&
              cache.get_stale(text) && cache.get_or_load(text, load) == 1 &&
              cache.try_get_or_load(text, load).ok() && cache.erase(text) &&
              !cache.get(text);
    });
    EXPECT_TRUE(found);
    EXPECT_EQ(allocations, 0U);
    cache.put(key, 1);
  };
  look_up(std::string_view(key));
  look_up(absl::string_view(key));
  look_up(key.c_str());
}

}  // namespace
}  // namespace shardcache::test
