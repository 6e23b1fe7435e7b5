#include "shardcache/internal/expiry/coarse_clock.h"

#include <ctime>

namespace shardcache::internal {

bool has_coarse_clock() noexcept {
#if defined(__linux__) && defined(CLOCK_MONOTONIC_COARSE)
  timespec tick{};
  return clock_getres(CLOCK_MONOTONIC_COARSE, &tick) == 0 && tick.tv_sec == 0 &&
         tick.tv_nsec <= kCoarseMargin.to_chrono().count() / 100;
#else
  return false;
#endif
}

}  // namespace shardcache::internal
