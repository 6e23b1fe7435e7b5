// The most hits that any policy could get on a trace.

#ifndef SHARDCACHE_BENCH_REPLAY_OPTIMAL_H_
#define SHARDCACHE_BENCH_REPLAY_OPTIMAL_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "bench/trace/reader.h"

namespace shardcache::bench {

// Belady's policy: the victim is the entry that is needed again latest, which
// may be the one that has just been loaded.
class OptimalBound {
 public:
  explicit OptimalBound(const Trace& trace);

  // From a cold start, in time linear in the trace.
  size_t hits(size_t capacity) const;

 private:
  // For each request, where its key is next asked for; or past the end.
  std::vector<uint32_t> next_use_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_REPLAY_OPTIMAL_H_
