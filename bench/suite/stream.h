// Stream: the ids that a workload asks for, drawn before anything is timed.

#ifndef SHARDCACHE_BENCH_SUITE_STREAM_H_
#define SHARDCACHE_BENCH_SUITE_STREAM_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "bench/common/zipf.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {

struct Stream {
  std::vector<uint64_t> ids;
  // Of a full cache in exact LRU order. It is 0 unless the calls are
  // kCacheAside.
  double lru_hit_ratio = 0;
};

inline uint64_t id_of_rank(const Workload& workload, uint64_t rank) {
  return workload.types == Types::kPages ? rank : scramble(rank);
}

// Callers with the same workload share a stream while any of them holds it.
// It is not thread-safe.
std::shared_ptr<const Stream> stream_of(const Workload& workload);

// Exact LRU's hit ratio over the requests that follow the one that fills it,
// or 0 if none do. Every rank is below `key_count`.
double lru_hit_ratio(const std::vector<uint64_t>& ranks, size_t key_count,
                     size_t capacity);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_STREAM_H_
