// DefaultHash and DefaultEq: how a Cache hashes and compares keys.

#ifndef SHARDCACHE_HASH_H_
#define SHARDCACHE_HASH_H_

#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "absl/hash/hash.h"
#include "shardcache/internal/key_traits.h"
#include "shardcache/internal/mix.h"

namespace shardcache {

// Hashes integers, strings, and every type that has an AbslHashValue or a
// std::hash, pairs and tuples of them included.
//
// Each DefaultHash draws its own random seed, so keys cannot be chosen in
// advance to collide. For types other than integers and strings the seed
// scrambles absl::Hash's result, so keys that collide there collide here. It is
// not a cryptographic hash.
template <class K>
class DefaultHash : public internal::TransparentIf<internal::kIsString<K>> {
 public:
  DefaultHash() noexcept : seed_(internal::random_seed()) {}

  // A fixed seed puts integer and string keys in the same shards in every run.
  explicit DefaultHash(uint64_t seed) noexcept
      : seed_(internal::mix(seed + internal::kGoldenRatio) | 1) {}

  size_t operator()(const K& key) const {
    if constexpr (internal::kIsString<K>) {
      return hash_text(key);
    } else if constexpr (std::is_integral_v<K> && sizeof(K) <= sizeof seed_) {
      return scramble(static_cast<uint64_t>(key));
    } else {
      return scramble(abseil_hash_(key));
    }
  }

  template <class Text, internal::IfTextFor<K, Text> = 0>
  size_t operator()(const Text& key) const noexcept {
    return hash_text(key);
  }

 private:
  size_t scramble(uint64_t bits) const noexcept {
    return static_cast<size_t>(internal::mix(bits ^ seed_));
  }

  template <class Text>
  size_t hash_text(const Text& key) const noexcept {
    return static_cast<size_t>(
        internal::hash_bytes(internal::view_of(key), seed_));
  }

  static size_t abseil_hash(const K& key) {
    static_assert(internal::kIsHashable<K>,
                  "shardcache cannot hash this key type: give it an "
                  "AbslHashValue or a std::hash, or pass a Hash to the cache");
    if constexpr (internal::kIsHashable<K>) {
      return absl::Hash<K>()(key);
    } else {
      return 0;
    }
  }

  uint64_t seed_;
  // Each copy of Abseil in a process hashes differently. The pointer makes code
  // in any shared object use the copy that this hash was constructed with.
  size_t (*abseil_hash_)(const K&) = &abseil_hash;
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
