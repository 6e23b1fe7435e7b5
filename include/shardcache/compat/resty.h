// OpenResty's resty.lrucache, in C++ and thread-safe. See docs/migration.md.
//
//   shardcache::resty::LruCache<std::string, int> ages(100);
//   ages.set("ada", 36, /*ttl_seconds=*/0.5);
//   auto [age, update_age, flags] = ages.get("ada");

#ifndef SHARDCACHE_COMPAT_RESTY_H_
#define SHARDCACHE_COMPAT_RESTY_H_

#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "shardcache/cache.h"
#include "shardcache/duration.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/compat/capacity_options.h"
#include "shardcache/internal/compat/lookup_keys.h"

namespace shardcache::resty {

// Expiry only decides how get() hands a value back. An expired entry stays,
// counts, and is used and evicted like any other.
template <class K, class V>
class LruCache {
 public:
  // Called from many threads, also under a lock: it must not call the cache.
  using Clock = std::function<std::chrono::steady_clock::time_point()>;

  // On a miss neither value is set, and the flags are 0.
  struct Result {
    std::optional<V> value;
    std::optional<V> stale_value;
    uint32_t flags = 0;
  };

  // Throws std::invalid_argument for a size below 1. One shard keeps exact LRU
  // order; more let writers run side by side. An empty clock is steady_clock.
  explicit LruCache(int64_t size, size_t shards = 1)
      : LruCache(size, Clock(), shards) {}
  LruCache(int64_t size, Clock clock, size_t shards = 1)
      : clock_(std::move(clock)),
        cache_(internal::lru_options<K, Item>(
            internal::at_least(1, "size", size), shards)) {}

  // The value expires once the clock is past now + ttl_seconds, and never with
  // no ttl. Negative flags are stored as 0. Throws std::invalid_argument, and
  // changes nothing, for a ttl that is not a number or flags beyond 32 bits.
  void set(K key, V value, std::optional<double> ttl_seconds = std::nullopt,
           int64_t flags = 0) {
    cache_.put(std::move(key), Item{std::move(value), deadline_for(ttl_seconds),
                                    checked_flags(flags)});
  }

  Result get(const K& key) {
    Result result;
    cache_.visit(key, [&](const Item& item) {
      const bool stale =
          item.deadline != internal::kNever && now() > item.deadline;
      (stale ? result.stale_value : result.value).emplace(item.value);
      result.flags = item.flags;
    });
    return result;
  }

  // The original's `delete`. Returns whether the key was there, expired or not.
  bool remove(const K& key) { return cache_.erase(key); }
  void flush_all() { cache_.clear(); }

  size_t count() const { return cache_.size(); }
  size_t capacity() const { return cache_.capacity(); }

  // Newest first. A max_count of 0 means all.
  std::vector<K> get_keys(size_t max_count = 0) const {
    return cache_.keys(max_count == 0 ? SIZE_MAX : max_count);
  }

 private:
  struct Item {
    V value;
    internal::Tick deadline;  // The last instant at which it is fresh.
    uint32_t flags;
  };

  static uint32_t checked_flags(int64_t flags) {
    if (flags > int64_t{UINT32_MAX}) {
      internal::reject_option("flags",
                              "below 2^32, not " + std::to_string(flags));
    }
    return flags < 0 ? 0 : static_cast<uint32_t>(flags);
  }

  internal::Tick deadline_for(std::optional<double> ttl_seconds) const {
    if (!ttl_seconds) return internal::kNever;
    if (std::isnan(*ttl_seconds)) internal::reject_option("ttl", "a number");
    if (*ttl_seconds < 0) return internal::kNoTime;
    return internal::after(now(), std::chrono::duration<double>(*ttl_seconds));
  }

  internal::Tick now() const {
    const auto time = clock_ ? clock_() : std::chrono::steady_clock::now();
    return Duration(time.time_since_epoch()).to_chrono().count();
  }

  Clock clock_;
  internal::StandardCache<K, Item> cache_;
};

}  // namespace shardcache::resty

#endif  // SHARDCACHE_COMPAT_RESTY_H_
