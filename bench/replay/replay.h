// Runs a trace on real caches.

#ifndef SHARDCACHE_BENCH_REPLAY_REPLAY_H_
#define SHARDCACHE_BENCH_REPLAY_REPLAY_H_

#include <cstddef>
#include <vector>

#include "bench/replay/curve.h"
#include "bench/trace/trace.h"

namespace shardcache::bench {

// The capacity at which nothing is evicted: the number of keys or, if the trace
// has sizes, the sum of each key's largest.
size_t weight_of_all_keys(const Trace& trace);

// Each policy at each of the rising `capacities`, from an empty cache.
Curve replay(const Trace& trace, const std::vector<size_t>& capacities,
             size_t shards);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_REPLAY_REPLAY_H_
