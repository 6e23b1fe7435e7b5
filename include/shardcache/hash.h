// DefaultHash and DefaultEq: how a Cache hashes and compares keys.

#ifndef SHARDCACHE_HASH_H_
#define SHARDCACHE_HASH_H_

#include <cstddef>
#include <cstdint>

#include "shardcache/internal/base/hash_key.h"
#include "shardcache/internal/base/key_traits.h"
#include "shardcache/internal/base/mix.h"

namespace shardcache {

// Hashes integers, strings, and every type that has an AbslHashValue or a
// std::hash, pairs and tuples of them included.
//
// Each DefaultHash draws its own random seed, so keys cannot be chosen in
// advance to collide. That holds for integers, strings, and pairs and tuples of
// them. For other types the seed scrambles absl::Hash's result, so keys that
// collide there collide here. It is not a cryptographic hash.
template <class K>
class DefaultHash : public internal::TransparentIf<internal::kIsString<K>> {
 public:
  DefaultHash() noexcept : seed_(internal::random_seed()) {}

  // A fixed seed puts integer and string keys in the same shards in every run.
  explicit DefaultHash(uint64_t seed) noexcept
      : seed_(internal::mix(seed + internal::kGoldenRatio) | 1) {}

  size_t operator()(const K& key) const {
    if constexpr (internal::kIsOwnHashed<K>) {
      return static_cast<size_t>(internal::hash_key(key, seed_));
    } else {
      return static_cast<size_t>(hash_here_(key, seed_));
    }
  }

  template <class Text, internal::IfTextFor<K, Text> = 0>
  size_t operator()(const Text& key) const noexcept {
    return static_cast<size_t>(
        internal::hash_bytes(internal::view_of(key), seed_));
  }

 private:
  uint64_t seed_;
  // Each copy of Abseil in a process hashes differently. The pointer makes code
  // in any shared object use the copy that this hash was constructed with.
  uint64_t (*hash_here_)(const K&, uint64_t) = &internal::hash_key<K>;
};

// Compares with ==. A string key also compares with std::string_view,
// absl::string_view and const char*.
template <class K>
struct DefaultEq : internal::TransparentIf<internal::kIsString<K>> {
  bool operator()(const K& a, const K& b) const { return a == b; }

  template <class Text, internal::IfTextFor<K, Text> = 0>
  bool operator()(const K& a, const Text& b) const noexcept {
    return internal::view_of(a) == internal::view_of(b);
  }
};

}  // namespace shardcache

#endif  // SHARDCACHE_HASH_H_
