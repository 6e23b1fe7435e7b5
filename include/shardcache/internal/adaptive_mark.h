// What Policy::kAdaptive keeps in an entry's mark, and what a hit does to it.

#ifndef SHARDCACHE_INTERNAL_ADAPTIVE_MARK_H_
#define SHARDCACHE_INTERNAL_ADAPTIVE_MARK_H_

#include <cstdint>

namespace shardcache::internal::adaptive_mark {

// In the main queue, not on probation.
inline constexpr uint8_t kMain = 0x80;
// Used since it last moved in the queues. A hit in the generation of the stamp
// is not recorded (see Evictor::touch).
inline constexpr uint8_t kUsed = 0x40;
// The low bits of the generation of its last use.
inline constexpr uint8_t kStamp = 0x3f;

// Uses in the generation in which an entry went on probation do not count: a
// burst of reads straight after a miss says nothing about later ones.
constexpr uint8_t after_hit(uint8_t mark, uint8_t generation) noexcept {
  const auto stamp = static_cast<uint8_t>(generation & kStamp);
  if (mark == stamp) return mark;
  return static_cast<uint8_t>((mark & kMain) | kUsed | stamp);
}

}  // namespace shardcache::internal::adaptive_mark

#endif  // SHARDCACHE_INTERNAL_ADAPTIVE_MARK_H_
