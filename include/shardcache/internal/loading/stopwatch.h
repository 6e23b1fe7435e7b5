#ifndef SHARDCACHE_INTERNAL_LOADING_STOPWATCH_H_
#define SHARDCACHE_INTERNAL_LOADING_STOPWATCH_H_

#include <chrono>
#include <cstdint>

#include "shardcache/internal/monitoring/counters.h"

namespace shardcache::internal {

// Times one call of a loader for Stats. It reads real time, since a cache
// without expiry must never call Options::clock.
class Stopwatch {
 public:
  void add_time_to(Counters& counters) const noexcept {
    const std::chrono::nanoseconds elapsed = Clock::now() - start_;
    counters.add(Counters::kLoadNanoseconds,
                 static_cast<uint64_t>(elapsed.count()));
  }

 private:
  using Clock = std::chrono::steady_clock;

  Clock::time_point start_ = Clock::now();
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_STOPWATCH_H_
