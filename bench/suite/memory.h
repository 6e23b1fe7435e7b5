// Measures heap use, as the allocator counts it: with its headers and rounding.
// Byte counts need glibc, and are NaN elsewhere.

#ifndef SHARDCACHE_BENCH_SUITE_MEMORY_H_
#define SHARDCACHE_BENCH_SUITE_MEMORY_H_

#include <cstddef>

#include "bench/suite/contender.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {

// Of a full cache, after `turnovers` times its capacity in further keys.
double bytes_per_entry(const Entrant& entrant, size_t capacity,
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
