#ifndef SHARDCACHE_INTERNAL_EXPIRY_COARSE_CLOCK_H_
#define SHARDCACHE_INTERNAL_EXPIRY_COARSE_CLOCK_H_

#include <chrono>
#include <ctime>

#include "shardcache/internal/base/tick.h"

namespace shardcache::internal {

// Linux's coarse clock is the time of the kernel's last timer tick. It costs a
// fifth as much to read as steady_clock, and does not make the processor wait
// for the loads before it.
//
// It is never ahead of steady_clock. We assume that it is behind by less than
// kCoarseMargin, which is a hundred ticks at the slowest tick rate.
inline constexpr Duration kCoarseMargin = std::chrono::seconds(1);

#if defined(__linux__) && defined(CLOCK_MONOTONIC_COARSE)

inline Tick coarse_now() noexcept {
  timespec time;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return Tick{time.tv_sec} * 1'000'000'000 + time.tv_nsec;
}

#else

inline Tick coarse_now() noexcept {
  return Duration(std::chrono::steady_clock::now().time_since_epoch())
      .to_chrono()
      .count();
}

#endif

// Whether the coarse clock works here, and ticks as often as we assume.
bool has_coarse_clock() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EXPIRY_COARSE_CLOCK_H_
