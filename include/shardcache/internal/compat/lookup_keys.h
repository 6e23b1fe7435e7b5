// How the drop-in classes tell keys apart: as their originals' maps do.

#ifndef SHARDCACHE_INTERNAL_COMPAT_LOOKUP_KEYS_H_
#define SHARDCACHE_INTERNAL_COMPAT_LOOKUP_KEYS_H_

#include <functional>
#include <type_traits>

#include "shardcache/cache.h"
#include "shardcache/hash.h"
#include "shardcache/internal/base/key_traits.h"

namespace shardcache::internal {

// A program may have specialised std::hash and std::equal_to to differ from
// Abseil's hash and ==, though not for integers and strings.
template <class K>
using StandardHash =
    std::conditional_t<!std::is_integral_v<K> && !kIsString<K> &&
                           std::is_default_constructible_v<std::hash<K>>,
                       std::hash<K>, DefaultHash<K>>;

template <class K, class V>
using StandardCache = Cache<K, V, StandardHash<K>, std::equal_to<K>>;

// The default, where the original takes a map type.
template <class...>
struct NoMap {};

// Another order may hold keys equal that == tells apart.
template <class K, class Map, class = void>
inline constexpr bool kHasPlainOrder = true;
template <class K, class Map>
inline constexpr bool
    kHasPlainOrder<K, Map, std::void_t<typename Map::key_compare>> =
        std::is_same_v<typename Map::key_compare, std::less<K>> ||
        std::is_same_v<typename Map::key_compare, std::less<>> ||
        std::is_same_v<typename Map::key_compare, std::greater<K>> ||
        std::is_same_v<typename Map::key_compare, std::greater<>>;

// Type is a Cache with Map's hash and equality, if it has them.
template <class K, class V, class Map, class = void>
struct CacheLike {
  static_assert(kHasPlainOrder<K, Map>,
                "shardcache hashes its keys and cannot follow a comparator: "
                "name a std::unordered_map with a matching hash and equality");
  using Type = StandardCache<K, V>;
};
template <class K, class V, class Map>
struct CacheLike<K, V, Map,
                 std::void_t<typename Map::hasher, typename Map::key_equal>> {
  using Type = Cache<K, V, typename Map::hasher, typename Map::key_equal>;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_LOOKUP_KEYS_H_
