// Counts calls of operator new, by replacing it for the whole program.

#ifndef SHARDCACHE_BENCH_SUITE_ALLOCATIONS_H_
#define SHARDCACHE_BENCH_SUITE_ALLOCATIONS_H_

#include <cstdint>

namespace shardcache::bench {

uint64_t allocations_on_this_thread();

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_ALLOCATIONS_H_
