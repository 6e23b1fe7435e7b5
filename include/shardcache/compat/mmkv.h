// A thread-safe stand-in for the LRUCache of Tencent's MMKV. See
// docs/migration.md.
//
//   shardcache::mmkv::LRUCache<std::string, int> ages(100);
//   ages.insert("ada", 36);
//   if (auto age = ages.get("ada")) use(*age);

#ifndef SHARDCACHE_COMPAT_MMKV_H_
#define SHARDCACHE_COMPAT_MMKV_H_

#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

#include "shardcache/cache.h"
#include "shardcache/handle.h"
#include "shardcache/internal/calls/access.h"
#include "shardcache/internal/compat/capacity_options.h"
#include "shardcache/internal/compat/editor.h"
#include "shardcache/internal/compat/lookup_keys.h"
#include "shardcache/internal/compat/references.h"

namespace shardcache {
namespace internal {

// Whether F can be asked about argument types without compiling its body for
// them, as a generic lambda's would be.
template <class F, class = void>
inline constexpr bool kHasOneSignature = !std::is_class_v<F>;
template <class F>
inline constexpr bool
    kHasOneSignature<F, std::void_t<decltype(&F::operator())>> = true;

}  // namespace internal

namespace mmkv {

template <class K, class V>
class LRUCache {
 public:
  // One shard keeps exact LRU order; more let writers run side by side.
  // NOLINTNEXTLINE(google-explicit-constructor): the original's is implicit.
  LRUCache(size_t capacity, size_t shards = 1)
      : cache_(internal::lru_options<K, Stored>(capacity, shards)) {}

  void insert(K key, V value) {
    cache_.put(std::move(key), Stored{std::move(value)});
  }

  // Null on a miss. The value is read-only, and stays valid and unchanged for
  // as long as the handle lives. After that, a pointer to it is valid until any
  // thread replaces or removes the entry.
  Handle<V> get(const K& key) {
    Handle<Stored> stored = cache_.pin(key);
    if (!stored) return nullptr;
    const V* const value = std::addressof(stored->value);
    return Handle<V>(std::move(stored), value);
  }

  // Does not count as a use.
  bool contains(const K& key) const { return cache_.contains(key); }

  size_t size() const { return cache_.size(); }
  size_t capacity() const { return cache_.capacity(); }
  void clear() { cache_.clear(); }

  // Calls callback(K&, V&) or callback(V&) for each entry, newest first, and
  // leaves the order as it is. The callback may call the cache.
  //
  // It gets copies. The value is stored when it returns, unless the key has
  // been written or removed meanwhile. Such walks take turns with each other,
  // and hold up no other call.
  //
  // A callback that is declared to take a const V& needs no copy of the value
  // and no turn. It is the only kind that a move-only value can have.
  template <class F>
  void forEach(F&& callback) {
    if constexpr (!std::is_copy_constructible_v<V>) {
      static_assert(kTakes<F, const V>,
                    "forEach cannot change a move-only value, which a handle "
                    "may be reading: take a const V&, and insert a new value");
      if constexpr (kTakes<F, const V>) cache_.for_each(with_key(callback));
    } else if constexpr (only_reads<F>()) {
      cache_.for_each(with_key(callback));
    } else {
      editor_->edit_all(internal::Access::store(cache_), with_key(callback));
    }
  }

 private:
  using Stored = internal::Stationary<V>;

  template <class F, class Value>
  static constexpr bool kTakes =
      std::disjunction_v<std::is_invocable<F&, K&, Value&>,
                         std::is_invocable<F&, Value&>>;

  template <class F>
  static constexpr bool only_reads() {
    if constexpr (internal::kHasOneSignature<std::decay_t<F>>) {
      return kTakes<F, const V>;
    } else {
      return false;
    }
  }

  // Whether the callback is declared to take a key that it cannot change.
  template <class F, class Value>
  static constexpr bool kOnlyReadsKey = std::conjunction_v<
      std::bool_constant<internal::kHasOneSignature<std::decay_t<F>>>,
      std::is_invocable<F&, const K&, Value>>;

  // Either form of callback, as a function of an entry's key and its Stored.
  template <class F>
  static auto with_key(F& callback) {
    return [&callback](const K& stored_key, auto& stored) {
      auto& value = stored.value;
      if constexpr (kOnlyReadsKey<F, decltype(value)>) {
        callback(stored_key, value);
      } else if constexpr (std::is_invocable_v<F&, K&, decltype(value)>) {
        // The callback may take a K&.
        // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
        K key = stored_key;
        callback(key, value);
      } else {
        callback(value);
      }
    };
  }

  // On the heap, so that the cache can move.
  std::unique_ptr<internal::Editor<K, Stored>> editor_ =
      std::make_unique<internal::Editor<K, Stored>>();
  internal::StandardCache<K, Stored> cache_;
};

}  // namespace mmkv
}  // namespace shardcache

#endif  // SHARDCACHE_COMPAT_MMKV_H_
