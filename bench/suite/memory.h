// Measures memory. Byte counts need Linux and glibc, and are NaN elsewhere.

#ifndef SHARDCACHE_BENCH_SUITE_MEMORY_H_
#define SHARDCACHE_BENCH_SUITE_MEMORY_H_

#include <cstddef>

#include "bench/suite/contender.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {

struct Bytes {
  // The process's pages in memory, once the allocator has returned its free
  // ones. Without that, the figure would depend on what ran before.
  double resident;
  // Blocks in use, with the allocator's headers and rounding.
  double heap;
};

// Bytes for each entry, at three stages in the life of one cache.
struct Footprint {
  Bytes churned;
  // After a shrink to a tenth and some turnovers, which a hot set survives.
  Bytes shrunk;
  // After a refill and clear, for each entry that it held.
  Bytes cleared;
};

Footprint measure_footprint(const Entrant& entrant, const Workload& workload);

// The heap of a full cache, after `turnovers` times its capacity in further
// keys.
double bytes_per_entry(const Entrant& entrant, const Workload& workload,
                       size_t turnovers);

// Of a new cache, the object itself included.
double bytes_when_empty(const Entrant& entrant, size_t capacity);

// Calls of operator new for each hit, on a thread that has used the cache.
double allocations_per_hit(const Entrant& entrant, const Workload& workload);

// Merges the allocator's free lists, so that a cache's layout in memory does
// not depend on the order in which the one before it was freed.
void tidy_heap();

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_MEMORY_H_
