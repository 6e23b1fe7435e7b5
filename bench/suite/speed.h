// Measures calls a second.

#ifndef SHARDCACHE_BENCH_SUITE_SPEED_H_
#define SHARDCACHE_BENCH_SUITE_SPEED_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/types/span.h"
#include "bench/suite/contender.h"
#include "bench/suite/stream.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {

// Gets the keys of every `step`th rank from `begin` to `end`, and puts those it
// misses. It is not for Pages.
void fill(Contender& cache, uint64_t begin, uint64_t end, uint64_t step = 1);

// The mean time of a put of a new key into a full cache, on one thread.
std::chrono::duration<double> time_evicting_put(
    const Entrant& entrant, const Workload& workload,
    std::chrono::duration<double> time);

struct Speed {
  double calls_per_second;
  double hit_ratio;
};

// One pass of get, and put on a miss, over `ids` on a new cache. The threads
// take batches in turn, so the cache sees nearly the order of `ids`.
Speed measure_replay(const Entrant& entrant, size_t capacity,
                     absl::Span<const uint64_t> ids, size_t threads);

// A cache that has been brought to its steady state under a workload.
class WarmCache {
 public:
  WarmCache(const Entrant& entrant, const Workload& workload);

  // All threads' calls between two readings of the wall clock. Threads are
  // started before the first and stopped after the second.
  Speed measure(size_t threads, std::chrono::duration<double> time);

  double lru_hit_ratio() const { return stream_->lru_hit_ratio; }

 private:
  // The next stretch of the stream. Threads take turns along one stream, so no
  // two replay the same keys, and the cache sees the same reuse distances
  // however many threads there are and however unfairly they are scheduled.
  absl::Span<const uint64_t> next_stretch();

  std::unique_ptr<Contender> cache_;
  Mix mix_;
  std::shared_ptr<const Stream> stream_;
  alignas(64) std::atomic<size_t> stretches_taken_{0};  // Pairs with nothing.
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SPEED_H_
