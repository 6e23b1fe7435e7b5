#include "shardcache/internal/loading/back_off.h"

#include <chrono>
#include <cstdint>

#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {

BackOff::BackOff(Duration first, Duration most) : first_(first), most_(most) {
  if (first <= Duration()) reject_option("retry_after", "more than 0");
  if (most < first) reject_option("max_retry_after", "at least retry_after");
}

Duration BackOff::after_failures(uint32_t failures) const noexcept {
  std::chrono::nanoseconds delay = first_.to_chrono();
  for (; failures > 1; --failures) {
    if (delay > most_.to_chrono() / 2) return most_;
    delay *= 2;
  }
  return delay;
}

}  // namespace shardcache::internal
