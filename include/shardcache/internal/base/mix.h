// The arithmetic behind DefaultHash.

#ifndef SHARDCACHE_INTERNAL_BASE_MIX_H_
#define SHARDCACHE_INTERNAL_BASE_MIX_H_

#include <cstdint>
#include <string_view>

#include "absl/numeric/int128.h"

namespace shardcache::internal {

inline constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// Multiplies, and folds the high half of the product onto the low.
inline uint64_t fold(uint64_t a, uint64_t b) noexcept {
  const absl::uint128 product = absl::uint128(a) * b;
  return absl::Uint128High64(product) ^ absl::Uint128Low64(product);
}

// Makes every bit of the result depend on every bit of `bits`. One fold leaves
// patterns in keys with a fixed stride; two do not.
inline uint64_t mix(uint64_t bits) noexcept {
  return fold(fold(bits, kGoldenRatio), kGoldenRatio);
}

// Abseil's string hash multiplies input by input masked with a published
// constant, so some strings collide under every seed. Here the seed masks both
// factors.
uint64_t hash_bytes(std::string_view bytes, uint64_t seed) noexcept;

// A different unpredictable number each time.
uint64_t random_seed() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_MIX_H_
