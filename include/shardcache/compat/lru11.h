// A thread-safe stand-in for lru11::Cache of lrucache11. See docs/migration.md.
//
//   shardcache::lru11::Cache<std::string, int> ages(100, 10);
//   ages.insert("ada", 36);
//   int age = 0;
//   if (ages.tryGet("ada", age)) use(age);

#ifndef SHARDCACHE_COMPAT_LRU11_H_
#define SHARDCACHE_COMPAT_LRU11_H_

#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "shardcache/cache.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/compat/capacity_options.h"
#include "shardcache/internal/compat/lookup_keys.h"
#include "shardcache/internal/compat/references.h"

namespace shardcache::lru11 {

class NullLock {
 public:
  void lock() {}
  bool try_lock() { return true; }
  void unlock() {}
};

class KeyNotFound : public std::invalid_argument {
 public:
  KeyNotFound() : std::invalid_argument("key_not_found") {}
};

template <class K, class V>
struct KeyValuePair {
  KeyValuePair(K new_key, V new_value)
      : key(std::move(new_key)), value(std::move(new_value)) {}

  K key;
  V value;
};

// Thread-safe with every Lock, NullLock included: none is ever constructed. A
// Map lends only its hash and equality, so K needs a hash even with std::map.
template <class K, class V, class Lock = NullLock,
          class Map = internal::NoMap<>>
class Cache {
 public:
  using node_type = KeyValuePair<K, V>;
  using list_type = std::list<node_type>;
  using map_type = Map;
  using lock_type = Lock;
  using Guard = std::lock_guard<Lock>;

  // An insert that takes the size to max_size + elasticity prunes it to
  // max_size. A max_size of 0 is unbounded. One shard keeps exact LRU order;
  // more let writers run side by side.
  explicit Cache(size_t max_size = 64, size_t elasticity = 10,
                 size_t shards = 1)
      : max_size_(max_size),
        elasticity_(elasticity),
        cache_(internal::lru_options<K, Stored>(capacity(), shards)) {}
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  virtual ~Cache() = default;

  void insert(K key, V value) {
    if constexpr (kStoresNodes) {
      Stored stored{node_type(key, std::move(value))};
      cache_.put(std::move(key), std::move(stored));
    } else {
      cache_.put(std::move(key), Stored{Keyless{std::move(value)}});
    }
    if (is_elastic() && size() >= getMaxAllowedSize()) {
      cache_.trim_to(max_size_);
    }
  }

  // These three are alike. A miss leaves `out` as it was.
  bool tryGetCopy(const K& key, V& out) {
    std::optional<V> value = copy_of(key);
    if (!value) return false;
    out = *std::move(value);
    return true;
  }
  bool tryGet(const K& key, V& out) { return tryGetCopy(key, out); }
  bool tryGetRef(const K& key, V& out) { return tryGetCopy(key, out); }

  // These two return a copy, or throw KeyNotFound.
  V getCopy(const K& key) {
    std::optional<V> value = copy_of(key);
    if (!value) internal::raise(KeyNotFound());
    return *std::move(value);
  }
  V get(const K& key) { return getCopy(key); }

  // So does this, though the original returns a reference. A view of the result
  // or a pointer into it dangles at the end of the statement: keep the copy in
  // a variable, or use getPtr().
  SHARDCACHE_INTERNAL_RETURNS_COPY V getRef(const K& key) {
    return getCopy(key);
  }

  // The value with no copy, for as long as the handle lives; null on a miss.
  // Some projects' copies of the original have this call, with a const V*.
  Handle<V> getPtr(const K& key) {
    Handle<Stored> stored = cache_.pin(key);
    if (!stored) return nullptr;
    const V* const value = std::addressof(stored->value.value);
    return Handle<V>(std::move(stored), value);
  }

  // Does not count as a use.
  bool contains(const K& key) const { return cache_.contains(key); }

  bool remove(const K& key) { return cache_.erase(key); }
  void clear() { cache_.clear(); }

  size_t size() const { return cache_.size(); }
  bool empty() const { return cache_.empty(); }
  size_t getMaxSize() const { return max_size_; }
  size_t getElasticity() const { return elasticity_; }
  size_t getMaxAllowedSize() const { return max_size_ + elasticity_; }

  // Calls read(const node_type&) for each entry, newest first. It runs with no
  // lock held and may call the cache. After the call, a node is valid until any
  // thread replaces or removes its entry.
  template <class F>
  void cwalk(F&& read) const {
    cache_.for_each([&](const K&, const auto& stored) {
      static_assert(std::is_same_v<decltype(stored.value), node_type>,
                    "cwalk needs a copyable key");
      read(stored.value);
    });
  }

 private:
  // Entries hold whole nodes, so that a pointer which cwalk's caller takes into
  // one lasts as it does in the original. That needs a second copy of the key.
  static constexpr bool kStoresNodes = std::is_copy_constructible_v<K>;
  struct Keyless {
    V value;
  };
  using Stored = internal::Stationary<
      std::conditional_t<kStoresNodes, node_type, Keyless>>;

  std::optional<V> copy_of(const K& key) {
    static_assert(std::is_copy_constructible_v<V>,
                  "this shardcache call needs a copyable value: use getPtr()");
    std::optional<V> copy;
    cache_.visit(
        key, [&](const Stored& stored) { copy.emplace(stored.value.value); });
    return copy;
  }

  // An elasticity of 1 prunes just as a fixed capacity evicts, and so does one
  // that wraps the sum round.
  bool is_elastic() const {
    return max_size_ != 0 && elasticity_ > 1 && getMaxAllowedSize() > max_size_;
  }
  size_t capacity() const {
    if (max_size_ == 0) return SIZE_MAX;
    return is_elastic() ? getMaxAllowedSize() : max_size_;
  }

  const size_t max_size_;
  const size_t elasticity_;
  typename internal::CacheLike<K, Stored, Map>::Type cache_;
};

}  // namespace shardcache::lru11

#endif  // SHARDCACHE_COMPAT_LRU11_H_
