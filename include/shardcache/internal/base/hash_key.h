#ifndef SHARDCACHE_INTERNAL_BASE_HASH_KEY_H_
#define SHARDCACHE_INTERNAL_BASE_HASH_KEY_H_

#include <cstdint>
#include <tuple>
#include <type_traits>
#include <utility>

#include "absl/hash/hash.h"
#include "shardcache/internal/base/key_traits.h"
#include "shardcache/internal/base/mix.h"

namespace shardcache::internal {

// Whether hash_key() is sure to need no help from Abseil.
template <class K>
inline constexpr bool kIsOwnHashed =
    kIsString<K> || (std::is_integral_v<K> && sizeof(K) <= sizeof(uint64_t));

// A pair or tuple whose fields can be hashed one by one.
template <class K>
inline constexpr bool kIsTuple = false;
template <class A, class B>
inline constexpr bool kIsTuple<std::pair<A, B>> =
    kIsHashable<std::decay_t<A>> && kIsHashable<std::decay_t<B>>;
template <class... Fields>
inline constexpr bool kIsTuple<std::tuple<Fields...>> =
    (kIsHashable<std::decay_t<Fields>> && ...);

// DefaultHash's function.
template <class K>
inline uint64_t hash_key(const K& key, uint64_t seed) {
  static_assert(kIsHashable<K>,
                "shardcache cannot hash this key type: give it an "
                "AbslHashValue or a std::hash, or pass a Hash to the cache");
  if constexpr (kIsString<K>) {
    return hash_bytes(view_of(key), seed);
  } else if constexpr (kIsOwnHashed<K>) {
    return mix(static_cast<uint64_t>(key) ^ seed);
  } else if constexpr (kIsTuple<K>) {
    // Each field's hash is the seed of the next.
    std::apply(
        [&seed](const auto&... fields) {
          ((seed = internal::hash_key(fields, seed + kGoldenRatio)), ...);
        },
        key);
    return seed;
  } else if constexpr (kIsHashable<K>) {
    return mix(absl::Hash<K>()(key) ^ seed);
  } else {
    return 0;
  }
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_HASH_KEY_H_
