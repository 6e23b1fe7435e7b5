// Memory follows what is stored, and a hit allocates nothing.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/strings/string_view.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/heap/heap.h"
#include "tests/support/is_whole.h"

namespace shardcache::test {
namespace {

using NumberCache = Cache<uint64_t, uint64_t>;
using std::chrono::hours;

constexpr size_t kKiB = 1024;

// The bytes that have been allocated since construction, and not freed.
class Growth {
 public:
  size_t bytes() const {
    const size_t now = heap_bytes();
    return now > start_ ? now - start_ : 0;
  }

 private:
  const size_t start_ = heap_bytes();
};

void fill(NumberCache& cache, uint64_t first, uint64_t count) {
  for (uint64_t key = first; key < first + count; ++key) cache.put(key, key);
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
      const Growth growth;
      Cache<std::string, std::string> cache(options);
      for (size_t i = 0; cache.stats().evictions <= cache.size() / 2; i += 100) {
        for (size_t number = i; number < i + 100; ++number) {
          std::string key = std::to_string(number);
          if (key_length != 0) key.resize(key_length, '/');
          cache.put(std::string_view(key), std::string(length, 'v'));
        }
      }
      const double share = static_cast<double>(growth.bytes()) / kCapacity;
      EXPECT_NEAR(share, 1, 0.25) << key_length << " and " << length << " bytes";
    }
  }
}

TEST_P(Footprint, OfASmallCacheIsAFewKiB) {
  const Growth growth;
  NumberCache cache = make(100, 0);
  EXPECT_GT(growth.bytes(), 0U);
  EXPECT_LE(growth.bytes(), 4 * kKiB);
  cache.put(1, 1);
  EXPECT_LE(growth.bytes(), 6 * kKiB);
}

TEST_P(Footprint, DoesNotDependOnTheCapacity) {
  const auto bytes_with = [](size_t capacity) {
    const Growth growth;
    NumberCache cache = make(capacity, 8);
    fill(cache, 0, 100);
    EXPECT_EQ(cache.size(), 100U);
    return growth.bytes();
  };
  EXPECT_LE(bytes_with(SIZE_MAX), bytes_with(100) + 2 * kKiB);

  const Growth growth;
  const NumberCache unbounded = make(SIZE_MAX, 0);
  EXPECT_LE(growth.bytes(), (4 + unbounded.shard_count()) * kKiB);
}

TEST_P(Footprint, StaysFlatUnderChurn) {
  const Growth growth;
  NumberCache cache = make(1000, 4);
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
    const Growth growth;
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
    const Growth growth;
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

TEST(StringKeys, AreFoundWithoutAnAllocation) {
  Cache<std::string, int> cache(10);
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
