// What can be a key, a value or a hash, and how long a result lasts.

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <map>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/base/config.h"
#include "absl/strings/string_view.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/is_whole.h"
#include "tests/support/seed.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

// Move-only, with no default constructor, assignment or address operator, and
// aligned beyond what operator new gives.
struct alignas(128) Awkward {
  explicit Awkward(int n) : number(std::make_unique<int>(n)) {}
  Awkward(Awkward&&) noexcept = default;
  Awkward& operator=(Awkward&&) = delete;
  void operator&() const = delete;

  bool operator==(const Awkward& other) const {
    return *number == *other.number;
  }
  template <class H>
  friend H AbslHashValue(H state, const Awkward& key) {
    return H::combine(std::move(state), *key.number);
  }

  bool is_aligned() const {
    return reinterpret_cast<uintptr_t>(this) % alignof(Awkward) == 0;
  }

  std::unique_ptr<int> number;
};

TEST(AwkwardTypes, WorkInEveryCallThatNeedsNoCopy) {
  // Each of these options and a ttl puts something in front of an entry.
  Options<Awkward, Awkward> options{100, 4};
  options.weigher = [](const Awkward& key, const Awkward&) {
    return static_cast<size_t>(1 + *key.number % 2);
  };
  int removals = 0;
  options.on_removal = [&](const Awkward& key, const Awkward& value, auto) {
    EXPECT_EQ(*value.number, -*key.number);
    ++removals;
  };
  for (const Duration idle : {Duration::forever(), {std::chrono::hours(9)}}) {
    options.expire_after_access = idle;
    removals = 0;
    Cache<Awkward, Awkward> cache(options);
    for (int n = 0; n < 4; ++n) {
      EXPECT_TRUE(cache.put_if_absent(Awkward(n), Awkward(-n)));
      EXPECT_TRUE(cache.put(Awkward(n), Awkward(-n)));
      EXPECT_TRUE(cache.put(Awkward(n + 4), Awkward(-n - 4), idle));
    }
    cache.for_each([](const Awkward& key, const Awkward& value) {
      EXPECT_TRUE(key.is_aligned() && value.is_aligned());
    });
    EXPECT_TRUE(cache.visit(
        Awkward(1), [](const Awkward& v) { EXPECT_EQ(*v.number, -1); }));
    const Handle<Awkward> pinned = cache.pin(Awkward(2));
    EXPECT_TRUE(cache.erase(Awkward(2)));
    EXPECT_FALSE(cache.contains(Awkward(2)));
    EXPECT_EQ(cache.erase_if([](auto& key, auto&) { return *key.number > 5; }),
              2U);
    cache.trim_to(3);
    EXPECT_TRUE(is_whole(cache));
    cache.clear();
    EXPECT_EQ(removals, 12);
    EXPECT_EQ(*pinned->number, -2);
  }
}

// Strings ---------------------------------------------------------------------

using TextCache = Cache<std::string, std::string>;
using internal::TextKey;

TEST(StringKeys, AreTheSameInEveryForm) {
  TextCache cache({1000, 8});
  for (size_t length = 0; length < 70; ++length) {
    const std::string key(length, 'k');
    const std::string longer = key + "tail";
    const std::string_view view(longer.data(), length);
    const auto load = [](const std::string& loaded) { return loaded; };
    EXPECT_EQ(cache.get_or_load(view, load), key);
    EXPECT_EQ(cache.get(key), key);
    EXPECT_EQ(cache.get(key.c_str()), key);
    EXPECT_EQ(cache.peek(absl::string_view(longer.data(), length)), key);
    cache.compute(view, [](const std::string* old) { return *old + "!"; });
    EXPECT_EQ(*cache.pin(key), key + "!");
  }
  EXPECT_EQ(cache.size(), 70U);
  EXPECT_TRUE(cache.erase("kk"));
  EXPECT_FALSE(cache.contains(std::string_view("k\0", 2)));
}

TEST(StringKeys, MayBeViewsOfTheEntryThatACallRemoves) {
  TextCache cache(2);
  const std::string key(100, 'k');
  std::string_view stored;
  const auto store = [&] {
    cache.put(key, key);
    cache.for_each([&](const std::string& k, auto&) { stored = k; });
  };
  store();
  cache.compute(stored, [](const std::string*) { return "new"; });
  EXPECT_EQ(cache.get(key), "new");
  store();
  EXPECT_TRUE(cache.erase(stored));
}

// Keys of up to TextKey::kLongest bytes lie in their entries. These have every
// length to well past that, and differ only in their last byte or not at all
// but for their length.
std::vector<std::string> keys_of_every_length() {
  std::vector<std::string> keys;
  for (size_t length = 0; length < TextKey::kLongest + 20; ++length) {
    keys.emplace_back(length, '\0');
    keys.push_back(keys.back() + '\xff');
  }
  keys.emplace_back(70'000, '\0');
  return keys;
}

TEST(StringKeys, OfEveryLengthAreKeptWholeAndApart) {
  const std::vector<std::string> keys = keys_of_every_length();
  TextCache cache({SIZE_MAX, 1});
  for (const std::string& key : keys) {
    EXPECT_TRUE(cache.put_if_absent(std::string_view(key), key));
  }
  for (const std::string& key : keys) EXPECT_EQ(cache.get(key), key);
  EXPECT_TRUE(cache.keys() == std::vector(keys.rbegin(), keys.rend()));
  EXPECT_TRUE(is_whole(cache));
  for (const std::string& key : keys) EXPECT_TRUE(cache.erase(key));
}

// A lookup seldom compares two different keys, so this does it directly.
TEST(StringKeys, DifferIfAnyByteOrTheLengthDoes) {
  for (size_t length = 0; length < TextKey::kLongest + 9; ++length) {
    const std::string text(length, '\0');
    std::vector<char> place(1 + TextKey::trailing_bytes(length, false));
    const auto* key = new (place.data())
        TextKey(TextKey::Source{text, TextKey::is_view(length, false)});
    std::string other = text;
    ASSERT_TRUE(key->equals(other) && key->view() == text) << length;
    for (char& byte : other) {
      byte = 1;
      ASSERT_FALSE(key->equals(other)) << length;
      byte = 0;
    }
    ASSERT_FALSE(key->equals(other + '\0')) << length;
    ASSERT_TRUE(length == 0 || !key->equals(other.substr(1))) << length;
  }
}

// The key that user code is given lasts through whatever that code does.
TEST(StringKeys, ReachListenersAndForEachAsStringsThatLast) {
  const std::vector<std::string> keys = keys_of_every_length();
  for (const bool listens : {false, true}) {
    TextCache* self = nullptr;
    const auto reuse_its_place = [&](const std::string& key) {
      // Its value is longer than its key, which tells it from the others.
      const std::string other(key.size() + 1, 'x');
      self->erase(key);
      self->put(std::string_view(other).substr(1), other);
    };
    size_t removals = 0;
    TextCache::Options options{SIZE_MAX, 1};
    if (listens) {
      options.on_removal = [&](const std::string& key, const std::string& value,
                               RemovalCause) {
        if (key.size() != value.size()) return;
        ++removals;
        reuse_its_place(key);
        EXPECT_EQ(key, value);
      };
    }
    TextCache cache(options);
    self = &cache;
    for (const std::string& key : keys) cache.put(std::string_view(key), key);
    size_t listed = 0;
    cache.for_each([&](const std::string& key, const std::string& value) {
      ++listed;
      reuse_its_place(key);
      EXPECT_EQ(key, value);
      EXPECT_EQ(key.c_str()[key.size()], '\0');
    });
    EXPECT_EQ(listed, keys.size());
    EXPECT_EQ(removals, listens ? keys.size() : 0);
    EXPECT_TRUE(is_whole(cache));
  }
}

TEST(StringKeys, MayBeViewsOfTheValueThatIsMovedIn) {
  TextCache::Options options{SIZE_MAX, 1};
  options.weigher = [](const std::string& key, const std::string& value) {
    EXPECT_EQ(key, value);
    return key.size();
  };
  TextCache cache(options);
  for (const size_t length : {0U, 5U, 15U, 16U, 247U, 248U, 1000U}) {
    const std::string text(length, 'k');
    for (int round = 0; round < 2; ++round) {  // An insert, and an overwrite.
      std::string value = text;
      const std::string_view key = value;
      EXPECT_TRUE(cache.put(key, std::move(value)));
      EXPECT_EQ(cache.get(text), text);
    }
  }
  EXPECT_EQ(cache.size(), 7U);
}

// Handles ---------------------------------------------------------------------

TEST(Handles, OutlastWhateverRemovesTheirValue) {
  const std::string value(100, 'v');
  using Owned = std::optional<TextCache>;
  const std::vector<void (*)(Owned&)> removals = {
      [](Owned& cache) { cache->put("key", "other"); },
      [](Owned& cache) { cache->erase("key"); },
      [](Owned& cache) { cache->clear(); },
      [](Owned& cache) { cache->set_capacity(0); },
      [](Owned& cache) { *cache = TextCache(1); },
      [](Owned& cache) { cache.emplace(1); },
      [](Owned& cache) { run_threads(1, [&](int) { cache->put("new", ""); }); },
  };
  for (const auto remove : removals) {
    Owned cache(std::in_place, 1);
    cache->put("key", value);
    const TextCache::Handle handle = cache->pin("key");
    remove(cache);
    EXPECT_NE(cache->get("key"), value) << "a handle kept it in the cache";
    EXPECT_EQ(cache->weight(), cache->keys().size());
    cache.reset();
    EXPECT_EQ(*handle, value);
  }
}

// Its move may throw, so a cache cannot move it once it is stored.
struct Immovable : Awkward {
  using Awkward::Awkward;
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  Immovable(Immovable&& other) noexcept(false) : Awkward(std::move(other)) {}
};

// Takes pinned entries through all that moves the entries around them.
template <class V>
void expect_handles_to_stay_put(bool others_move) {
  Options<Awkward, V> options{0};
  options.expire_after_write = std::chrono::hours(9);
  std::optional<Cache<Awkward, V>> cache(options);
  cache->set_capacity(SIZE_MAX);
  int next = 0;
  const auto grow = [&] {
    for (const size_t old = cache->shard_count(); cache->shard_count() == old;
         ++next) {
      ASSERT_LT(next, 10'000) << "it got no more shards";
      cache->put(Awkward(next), V(next));
    }
  };
  std::map<int, Handle<V>> handles;
  const auto address_of = [&](int key) {
    return cache->pin(Awkward(key)).get();
  };
  // Returns whether it moved any of the entries that have no handle.
  const auto moves_others = [&](const auto& step) {
    std::map<int, const V*> places;
    for (int key = 1; key < next; key += 10) places[key] = address_of(key);
    step();
    for (const auto& [key, handle] : handles) {
      EXPECT_TRUE(*handle->number == key && handle->is_aligned());
      EXPECT_EQ(address_of(key), handle.get());
    }
    EXPECT_TRUE(is_whole(*cache));
    bool moved = false;
    for (const auto& [key, place] : places) {
      const V* now = address_of(key);
      EXPECT_TRUE(*now->number == key && now->is_aligned());
      moved = moved || now != place;
    }
    return moved;
  };

  for (; next < 500; ++next) cache->put(Awkward(next), V(next));
  for (int round = 0; round < 2; ++round) {
    for (int key = 0; key < next; key += 100) {
      handles[key] = cache->pin(Awkward(key));
    }
    EXPECT_EQ(moves_others(grow), others_move);
  }
  const auto compact = [&] {
    cache->erase_if([](auto& key, auto&) { return *key.number % 10 > 1; });
  };
  EXPECT_EQ(moves_others(compact), others_move);

  cache->put(Awkward(0), V(-1));
  cache->erase(Awkward(100));
  handles.erase(200);
  EXPECT_EQ(*address_of(0)->number, -1);
  EXPECT_EQ(*address_of(200)->number, 200);
  EXPECT_TRUE(is_whole(*cache));
  cache.reset();
  for (const auto& [key, handle] : handles) EXPECT_EQ(*handle->number, key);
}

TEST(Handles, StayPutThroughShardGrowthCompactionAndTheCachesEnd) {
  expect_handles_to_stay_put<Awkward>(/*others_move=*/true);
}

TEST(Handles, DoSoTooForValuesWhoseMoveMayThrow) {
  expect_handles_to_stay_put<Immovable>(/*others_move=*/false);
}

TEST(Handles, BehaveLikeSharedPointers) {
  Cache<int, std::shared_ptr<int>> cache(1);
  cache.put(1, std::make_shared<int>(7));
  auto first = cache.pin(1);
  const std::weak_ptr<int> watch = *first;
  EXPECT_EQ(*first->get(), 7);
  EXPECT_TRUE(first == cache.pin(1) && first != nullptr);

  auto none = cache.pin(2);
  EXPECT_TRUE(!none && none == nullptr && none.get() == nullptr);
  EXPECT_FALSE(decltype(none)(none));

  cache.clear();
  auto copy = first;
  auto moved = std::move(first);
  EXPECT_FALSE(first);  // NOLINT(bugprone-use-after-move)
  copy = *&copy;
  none.swap(copy);
  EXPECT_TRUE(!copy && none == moved);
  moved.reset();
  EXPECT_FALSE(watch.expired());
  none = nullptr;
  EXPECT_TRUE(watch.expired());
}

// Hashes ----------------------------------------------------------------------

// A hash or an equality that a test writes on the spot.
using AnyCache = Cache<uint64_t, uint64_t, std::function<size_t(uint64_t)>,
                       std::function<bool(uint64_t, uint64_t)>>;

size_t identity(uint64_t key) { return static_cast<size_t>(key); }

TEST(Handles, KeepAPlainValueFromBeingOverwrittenInPlace) {
  AnyCache cache({1}, identity, std::equal_to<>());
  cache.put(1, 10);
  const AnyCache::Handle handle = cache.pin(1);
  cache.put(1, 20);
  cache.for_each([&](uint64_t key, const uint64_t& value) {
    cache.put(key, 30);
    EXPECT_EQ(value, 20U);
  });
  EXPECT_EQ(*handle, 10U);
  EXPECT_EQ(cache.get(1), 30U);
}

// Entries share their allocation, so the slab has to tell the sanitizer.
TEST(FreedEntryDeathTest, IsReportedByAddressSanitizer) {
#ifndef ABSL_HAVE_ADDRESS_SANITIZER
  GTEST_SKIP() << "needs --config=asan";
#endif
  for (const auto remove : {
           +[](AnyCache& cache) { cache.erase(0); },
           +[](AnyCache& cache) { cache.put(3, 3); },  // Evicts it.
           +[](AnyCache& cache) {
             const AnyCache::Handle last_user = cache.pin(0);
             cache.put(0, 1);
           },
       }) {
    AnyCache cache({3}, identity, std::equal_to<>());
    cache.put(0, 7);
    const volatile uint64_t* value = cache.pin(0).get();
    cache.put(1, 1);
    cache.put(2, 2);
    EXPECT_EQ(*value, 7U);
    remove(cache);
    EXPECT_DEATH(std::_Exit(static_cast<int>(*value)), "use-after-poison");
  }
}

TEST(PoorHash, TheIdentityOfStridedKeysNeedsFewComparisons) {
  constexpr uint64_t kKeys = 2000;
  for (const int shift : {0, 7, 12, 24, 32, 52}) {
    uint64_t comparisons = 0;
    AnyCache cache({kKeys, 4}, identity, [&](uint64_t a, uint64_t b) {
      ++comparisons;
      return a == b;
    });
    for (uint64_t i = 0; i < kKeys; ++i) cache.put(i << shift, i);
    for (uint64_t i = 0; i < kKeys; ++i) ASSERT_EQ(cache.get(i << shift), i);
    EXPECT_LT(comparisons, 2 * kKeys) << "stride 2^" << shift;
  }
}

TEST(PoorHash, AConstantOneGivesRightValues) {
  for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
    AnyCache cache(
        {100, 4, policy}, [](uint64_t) { return size_t{42}; },
        std::equal_to<>());
    for (uint64_t key = 0; key < 400; ++key) cache.put(key, key * key);
    size_t hits = 0;
    for (uint64_t key = 0; key < 400; ++key) {
      const std::optional<uint64_t> value = cache.get(key);
      if (value) ++hits;
      EXPECT_EQ(value.value_or(key * key), key * key);
    }
    EXPECT_EQ(hits, 100U);
    EXPECT_TRUE(is_whole(cache));
  }
}

// Like a floating-point key that is not a number.
TEST(Equality, AKeyThatEqualsNothingStillLeaves) {
  AnyCache cache({3}, identity, [](uint64_t, uint64_t) { return false; });
  for (uint64_t i = 0; i < 5; ++i) {
    cache.put(1, i);
    EXPECT_EQ(cache.get_or_load(1, [](uint64_t) { return 9U; }), 9U);
  }
  EXPECT_EQ(cache.size(), 3U);
  EXPECT_TRUE(is_whole(cache));
}

TEST(DefaultHashes, DifferUnlessSeededAlike) {
  const auto expect_seeded = [](const auto& key) {
    using Hash = DefaultHash<std::decay_t<decltype(key)>>;
    const Hash hash;
    EXPECT_EQ(hash(key), Hash(hash)(key));
    EXPECT_NE(hash(key), Hash()(key));
    EXPECT_EQ(Hash(1)(key), Hash(1)(key));
    EXPECT_NE(Hash(1)(key), Hash(2)(key));
  };
  expect_seeded(0);
  expect_seeded(std::string());
  expect_seeded(std::string(40, '\0'));
  expect_seeded(std::pair(1, 2.5));
}

TEST(DefaultHashes, DependOnEveryBitOfAStringAndOnItsLength) {
  const DefaultHash<std::string> hash(seed());
  std::vector<size_t> hashes;
  for (size_t length = 0; length <= 50; ++length) {
    hashes.push_back(hash(std::string(length, '\0')));
    for (size_t bit = 0; bit < 8 * length; ++bit) {
      std::string text(length, '\0');
      text[bit / 8] = static_cast<char>(1 << bit % 8);
      hashes.push_back(hash(text));
    }
  }
  std::sort(hashes.begin(), hashes.end());
  EXPECT_EQ(std::adjacent_find(hashes.begin(), hashes.end()), hashes.end());
}

TEST(DefaultHashes, SpreadKeysThatCrowdTogetherUnderAnotherSeed) {
  const auto expect_spread = [](auto key_of) {
    using Hash = DefaultHash<decltype(key_of(0))>;
    const Hash known(seed());
    const Hash secret(seed() + 1);
    std::array<int, 16> by_high_bits{};
    std::array<int, 16> by_low_bits{};
    for (uint64_t i = 0, chosen = 0; chosen < 1600; ++i) {
      if (known(key_of(i)) >> 60 != 0) continue;
      ++chosen;
      ++by_high_bits[secret(key_of(i)) >> 60];
      ++by_low_bits[secret(key_of(i)) % 16];
    }
    for (const auto& counts : {by_high_bits, by_low_bits}) {
      EXPECT_LT(*std::max_element(counts.begin(), counts.end()), 160);
    }
  };
  expect_spread([](uint64_t i) { return i << 20; });
  expect_spread([](uint64_t i) { return "user:" + std::to_string(i); });
}

// Misuse ----------------------------------------------------------------------

#ifndef NDEBUG
constexpr const char* kReentry = "called from a function that may run under";

TEST(MisuseDeathTest, AHashOrEqualityThatCallsTheCacheIsReported) {
  std::optional<AnyCache> cache;
  cache.emplace(
      AnyCache::Options{4}, [&](uint64_t) { return cache->keys().size(); },
      std::equal_to<>());
  EXPECT_DEATH(cache->get(1), kReentry);
  cache.emplace(AnyCache::Options{4}, identity,
                [&](uint64_t, uint64_t b) { return cache->erase(b + 1); });
  cache->put(1, 1);
  EXPECT_DEATH(cache->contains(1), kReentry);
  EXPECT_DEATH(cache->put(1, 2), kReentry);
}

TEST(MisuseDeathTest, ACallByWayOfAnotherCacheIsReported) {
  AnyCache outer({4}, identity, std::equal_to<>());
  AnyCache inner({4}, identity, std::equal_to<>());
  outer.put(1, 1);
  const auto load = [&](uint64_t) { return outer.put(2, 2); };
  EXPECT_DEATH(outer.visit(1, [&](uint64_t) { inner.get_or_load(1, load); }),
               kReentry);
  // Another cache and this one's figures are fine.
  outer.visit(1, [&](uint64_t) {
    inner.put(1, outer.size() + outer.weight() + outer.stats().puts);
  });
  EXPECT_EQ(inner.get(1), 3U);
}

TEST(MisuseDeathTest, UseAfterAMoveIsReported) {
  TextCache cache(1);
  const TextCache taken(std::move(cache));
  // NOLINTNEXTLINE(bugprone-use-after-move)
  EXPECT_DEATH(cache.get("key"), "after a move");
}
#endif

}  // namespace
}  // namespace shardcache::test
