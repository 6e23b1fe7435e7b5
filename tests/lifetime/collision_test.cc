// Keys that were chosen to collide, in caches with the default hash.

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/hash.h"
#include "shardcache/internal/base/mix.h"

namespace shardcache {
namespace {

using Hash = DefaultHash<std::string>;

struct CountingEq {
  bool operator()(const std::string& a, const std::string& b) const {
    ++comparisons;
    return a == b;
  }
  static inline size_t comparisons = 0;
};

using TextCache = Cache<std::string, int, Hash, CountingEq>;

constexpr size_t kKeys = 400;

// A hash that multiplies one word by the next forgets the second if it masks
// the first to zero. These are the masks of Abseil's hash, and our constant.
constexpr std::array<uint64_t, 7> kKnownMasks = {0,
                                                 0x243f6a8885a308d3,
                                                 0x13198a2e03707344,
                                                 0xa4093822299f31d0,
                                                 0x082efa98ec4e6c89,
                                                 0x452821e638d01377,
                                                 internal::kGoldenRatio};

// Strings that repeat `mask` in all words but one, which holds a counter.
std::vector<std::string> keys_around(uint64_t mask, size_t words,
                                     size_t counter) {
  std::vector<uint64_t> content(words, mask);
  std::vector<std::string> keys(kKeys, std::string(words * sizeof mask, '\0'));
  for (std::string& key : keys) {
    ++content[counter];
    std::memcpy(key.data(), content.data(), key.size());
  }
  return keys;
}

TEST(CollisionTest, KeysBuiltFromKnownConstantsNeedFewComparisons) {
  for (const uint64_t mask : kKnownMasks) {
    for (const size_t words : {2U, 4U, 12U}) {
      for (const size_t counter : {0U, 1U}) {
        const std::vector<std::string> keys = keys_around(mask, words, counter);
        TextCache cache(TextCache::Options{kKeys, 1});
        CountingEq::comparisons = 0;
        for (const std::string& key : keys) cache.put(key, 0);
        for (const std::string& key : keys) ASSERT_TRUE(cache.contains(key));
        // Keys that all collided would need kKeys * kKeys.
        EXPECT_LT(CountingEq::comparisons, 2 * kKeys)
            << "mask " << mask << ", " << words << " words";
      }
    }
  }
}

TEST(CollisionTest, KeysThatShareAShardInOneCacheDoNotInTheNext) {
  constexpr size_t kShards = 8;
  const TextCache::Options options{kShards * kKeys, kShards};
  // keys() goes shard by shard, so these are nearly all from one.
  const auto first_keys = [&](TextCache cache) {
    for (size_t key = 0; key < options.capacity; ++key) {
      cache.put(std::to_string(key), 0);
    }
    return cache.keys(kKeys);
  };
  const auto count_common = [&](TextCache first, TextCache second) {
    const std::vector<std::string> chosen = first_keys(std::move(first));
    std::set<std::string> all(chosen.begin(), chosen.end());
    for (const std::string& key : first_keys(std::move(second))) {
      all.insert(key);
    }
    return 2 * kKeys - all.size();
  };
  EXPECT_EQ(
      count_common(TextCache(options, Hash(1)), TextCache(options, Hash(1))),
      kKeys);
  // Chance gives 50, with a standard deviation of 7.
  EXPECT_LT(count_common(TextCache(options), TextCache(options)), kKeys / 2);
}

// absl::Hash alone has collisions here that no seed undoes.
TEST(CollisionTest, StringsInsideAPairHashApartToo) {
  const DefaultHash<std::pair<std::string, int>> hash;
  for (const uint64_t mask : kKnownMasks) {
    std::set<size_t> hashes;
    for (const std::string& key : keys_around(mask, 4, 1)) {
      hashes.insert(hash({key, 0}));
    }
    EXPECT_GT(hashes.size(), kKeys / 2) << "mask " << mask;
  }
}

}  // namespace
}  // namespace shardcache
