// Points in time, as plain numbers.

#ifndef SHARDCACHE_INTERNAL_BASE_TICK_H_
#define SHARDCACHE_INTERNAL_BASE_TICK_H_

#include <chrono>
#include <cstdint>
#include <limits>

#include "shardcache/duration.h"

namespace shardcache::internal {

// Nanoseconds since the epoch of the cache's clock.
using Tick = int64_t;

// A deadline that no reading of the clock reaches.
inline constexpr Tick kNever = std::numeric_limits<Tick>::max();
// Stands for the time when the clock was not read: nothing is expired at it.
inline constexpr Tick kNoTime = std::numeric_limits<Tick>::min();

// Saturates. `length` is not negative.
inline Tick after(Tick start, Duration length) noexcept {
  const Tick count = length.to_chrono().count();
  return length.is_forever() || start > kNever - count ? kNever : start + count;
}

// Saturates. `length` is not negative.
inline Tick before(Tick end, Duration length) noexcept {
  const Tick count = length.to_chrono().count();
  return length.is_forever() || end < kNoTime + count ? kNoTime : end - count;
}

// The time from `start` to `end`, or zero if that is past. Saturates.
inline Duration until(Tick start, Tick end) noexcept {
  if (end <= start) return {};
  if (end == kNever || (start < 0 && end > kNever + start)) {
    return Duration::forever();
  }
  return std::chrono::nanoseconds(end - start);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_TICK_H_
