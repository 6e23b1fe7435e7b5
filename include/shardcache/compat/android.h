// Android's android.util.LruCache, in C++. See docs/migration.md.
//
//   class Pages : public shardcache::android::LruCache<int, std::string> {
//    public:
//     Pages() : LruCache(1 << 20) {}
//
//    protected:
//     int sizeOf(const int&, const std::string& page) override {
//       return static_cast<int>(page.size());
//     }
//   };

#ifndef SHARDCACHE_COMPAT_ANDROID_H_
#define SHARDCACHE_COMPAT_ANDROID_H_

#include <algorithm>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "shardcache/cache.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/calls/access.h"
#include "shardcache/internal/compat/capacity_options.h"
#include "shardcache/internal/compat/exchange.h"
#include "shardcache/internal/compat/lookup_keys.h"

namespace shardcache::android {

// The three virtual functions run with no lock held, on many threads at once,
// and may call the cache. The constructor and the destructor call none of them:
// a subclass that wants entryRemoved for what is left calls evictAll() in its
// own destructor.
template <class K, class V>
class LruCache {
  static_assert(std::is_copy_constructible_v<V>,
                "android::LruCache returns copies of its values: store a "
                "std::shared_ptr");

 public:
  // Throws std::invalid_argument for a size below 1. One shard keeps exact LRU
  // order; more let writers run side by side.
  explicit LruCache(int max_size, size_t shards = 1)
      : cache_(options(max_size, shards)) {}
  LruCache(const LruCache&) = delete;
  LruCache& operator=(const LruCache&) = delete;
  virtual ~LruCache() = default;

  // The value, or on a miss whatever create() makes.
  std::optional<V> get(const K& key) {
    std::optional<V> value = cache_.get(key);
    if (!value) add_created(key, value);
    return value;
  }

  // Returns the previous value. An entry heavier than maxSize() evicts all the
  // others, and then goes itself.
  std::optional<V> put(K key, V value) {
    WriteContext context(store());
    Exchange done =
        internal::exchange_value(store(), std::move(key), std::move(value),
                                 internal::IfPresent::kReplace, context);
    store().counters().add(internal::Counters::kPuts);
    conclude(done, context);
    return std::move(done.found);
  }

  // Returns the previous value.
  std::optional<V> remove(const K& key) {
    WriteContext context(store());
    std::optional<V> previous = internal::take_value(store(), key, context);
    if (previous) entryRemoved(false, key, *previous, nullptr);
    return previous;
  }

  // Throws std::invalid_argument for a size below 1.
  void resize(int max_size) {
    WriteContext context(store());
    store().shards().set_capacity(checked_size(max_size), context);
    report(context);
  }

  // A negative size evicts weightless entries too.
  void trimToSize(int max_size) {
    WriteContext context(store());
    if (max_size < 0) {
      store().shards().clear(context);
    } else {
      store().shards().trim_to(static_cast<size_t>(max_size), context);
    }
    report(context);
  }
  void evictAll() { trimToSize(-1); }

  // The total weight.
  int size() const {
    return static_cast<int>(std::min<size_t>(cache_.weight(), INT_MAX));
  }
  int maxSize() const { return static_cast<int>(cache_.capacity()); }

  int64_t hitCount() const { return count(&Stats::hits); }
  int64_t missCount() const { return count(&Stats::misses); }
  int64_t putCount() const { return count(&Stats::puts); }
  int64_t createCount() const { return count(&Stats::loads); }
  int64_t evictionCount() const { return count(&Stats::evictions); }

  // Oldest first.
  std::vector<std::pair<K, V>> snapshot() const {
    std::vector<std::pair<K, V>> listed;
    cache_.for_each(
        [&](const K& key, const V& value) { listed.emplace_back(key, value); });
    // Unlike std::reverse, this needs no assignment.
    return {std::make_move_iterator(listed.rbegin()),
            std::make_move_iterator(listed.rend())};
  }

  std::string toString() const {
    const Stats stats = cache_.stats();
    const uint64_t lookups = stats.hits + stats.misses;
    return "LruCache[maxSize=" + std::to_string(maxSize()) +
           ",hits=" + std::to_string(stats.hits) +
           ",misses=" + std::to_string(stats.misses) + ",hitRate=" +
           std::to_string(lookups == 0 ? 0 : 100 * stats.hits / lookups) + "%]";
  }

 protected:
  // An entry's weight, asked once for each value. If it is negative, the call
  // throws std::invalid_argument and changes nothing.
  virtual int sizeOf(const K& /*key*/, const V& /*value*/) { return 1; }

  // Runs for every get() that misses. If the key has a value by the time it
  // returns, that one stays and the created one goes to entryRemoved.
  virtual std::optional<V> create(const K& /*key*/) { return std::nullopt; }

  // Runs once for each value that leaves, after the call that removed it has
  // made all its changes. `new_value` is what took its place, or null. If it
  // throws, the call's other removals are still reported, and then the first
  // exception goes to the caller.
  virtual void entryRemoved(bool /*evicted*/, const K& /*key*/,
                            const V& /*old_value*/, const V* /*new_value*/) {}

 private:
  using Store = std::remove_reference_t<decltype(internal::Access::store(
      std::declval<internal::StandardCache<K, V>&>()))>;
  using Entry = typename Store::StoredEntry;
  using WriteContext = internal::NotifyingContext<Store>;
  using Exchange = internal::Exchange<Store>;

  static size_t checked_size(int max_size) {
    return internal::at_least(1, "maxSize", max_size);
  }

  Options<K, V> options(int max_size, size_t shards) {
    auto chosen = internal::lru_options<K, V>(checked_size(max_size), shards);
    chosen.weigher = [this](const K& key, const V& value) {
      return internal::at_least(0, "sizeOf", sizeOf(key, value));
    };
    // With a listener, removed entries come back whole. report() takes them
    // before this one would see them.
    chosen.on_removal = [](const K&, const V&, RemovalCause) {};
    return chosen;
  }

  Store& store() const { return internal::Access::store(cache_); }

  int64_t count(uint64_t Stats::* field) const {
    return static_cast<int64_t>(cache_.stats().*field);
  }

  void add_created(const K& key, std::optional<V>& result) {
    std::optional<V> created = create(key);
    if (!created) return;
    WriteContext context(store());
    Exchange done = internal::exchange_value(
        store(), key, *created, internal::IfPresent::kKeep, context);
    store().counters().add(internal::Counters::kLoads);
    if (done.found) {
      entryRemoved(false, key, *created, std::addressof(*done.found));
    } else {
      conclude(done, context);
    }
    result.emplace(*std::move(done.found ? done.found : created));
  }

  void conclude(Exchange& done, WriteContext& context) {
    const V* offered = std::addressof(done.offered->value());
    if (done.too_heavy) {
      store().shards().clear(context);
      context.removals.report_discarded(done.offered.get(),
                                        RemovalCause::kEvicted);
    }
    report(context, offered);
  }

  // Takes the place of on_removal, which knows no new value and cannot throw.
  // Every removal but a replacement is an eviction, those by clear() too.
  void report(WriteContext& context, const V* replacement = nullptr) {
    std::exception_ptr failure;
    while (internal::Node* node = context.removals.take()) {
      const typename Entry::Ptr entry(static_cast<Entry*>(node));
      const bool evicted =
          internal::Removals::cause_of(*node) != RemovalCause::kReplaced;
      if (evicted) store().counters().add(internal::Counters::kEvictions);
      std::exception_ptr thrown = internal::capture([&] {
        entryRemoved(evicted, Store::Keys::of_retired(*entry), entry->value(),
                     evicted ? nullptr : replacement);
      });
      if (failure == nullptr) failure = std::move(thrown);
    }
    if (failure != nullptr) std::rethrow_exception(failure);
  }

  internal::StandardCache<K, V> cache_;
};

}  // namespace shardcache::android

#endif  // SHARDCACHE_COMPAT_ANDROID_H_
