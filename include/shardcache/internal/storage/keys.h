// The two forms in which entries hold their keys.

#ifndef SHARDCACHE_INTERNAL_STORAGE_KEYS_H_
#define SHARDCACHE_INTERNAL_STORAGE_KEYS_H_

#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/key_traits.h"
#include "shardcache/internal/storage/chunk.h"
#include "shardcache/internal/storage/entry.h"
#include "shardcache/internal/storage/slab.h"
#include "shardcache/internal/storage/text_key.h"

namespace shardcache::internal {

// Keys that are stored as they are.
template <class K, class V>
struct ObjectKeys {
  using StoredEntry = Entry<K, V>;

  template <class Eq, class Q>
  SHARDCACHE_INTERNAL_INLINE static bool matches(Eq& eq,
                                                 const StoredEntry& entry,
                                                 const Q& key) {
    return eq(entry.key(), key);
  }

  // With `lasting`, of_retired() will work on the entry.
  static SizeClass size_class(Layout layout, const K& /*key*/,
                              bool /*lasting*/) noexcept {
    return layout;
  }
  // What Entry::construct() is to be given for the entry `id`.
  template <class KeyArg>
  static KeyArg&& prepare(Slab& /*slab*/, NodeId /*id*/, KeyArg&& key,
                          bool /*lasting*/) noexcept {
    return std::forward<KeyArg>(key);
  }

  // The entry's key, or a copy of it.
  static const K& of(const StoredEntry& entry) noexcept { return entry.key(); }
  // The key as an object that lasts as long as the entry does.
  static const K& lasting(Slab& slab, NodeId id) noexcept {
    return static_cast<const StoredEntry&>(slab.pages().node(id)).key();
  }
  static const K& of_retired(const StoredEntry& entry) noexcept {
    return entry.key();
  }
};

// std::string keys that are stored as TextKeys, with the same calls.
template <class V>
struct TextKeys {
  using StoredEntry = Entry<TextKey, V>;

  template <class Eq, class Q>
  SHARDCACHE_INTERNAL_INLINE static bool matches(Eq& /*eq*/,
                                                 const StoredEntry& entry,
                                                 const Q& key) {
    if constexpr (kIsText<Q>) {
      return entry.key().equals(view_of(key));
    } else {
      const std::string& converted = key;
      return entry.key().equals(converted);
    }
  }

  static SizeClass size_class(Layout layout, std::string_view key,
                              bool lasting) noexcept {
    return StoredEntry::size_class(
        layout, TextKey::trailing_bytes(key.size(), lasting));
  }
  template <class KeyArg>
  static TextKey::Source prepare(Slab& slab, NodeId id, KeyArg&& key,
                                 bool lasting) {
    const bool is_view = TextKey::is_view(key.size(), lasting);
    if (!lasting && !is_view) return {key, false};
    return {slab.key_string(id) = std::forward<KeyArg>(key), is_view};
  }

  static std::string of(const StoredEntry& entry) {
    return std::string(entry.key().view());
  }
  static const std::string& lasting(Slab& slab, NodeId id) {
    std::string& key = slab.key_string(id);
    const std::string_view text =
        static_cast<const StoredEntry&>(slab.pages().node(id)).key().view();
    if (key.size() != text.size()) key = text;
    return key;
  }
  static const std::string& of_retired(const StoredEntry& entry) noexcept {
    return *Chunk::of(entry).find_key_string(entry);
  }
};

template <class K, class V, class Eq>
using KeysFor =
    std::conditional_t<kStoresText<K, Eq>, TextKeys<V>, ObjectKeys<K, V>>;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_KEYS_H_
