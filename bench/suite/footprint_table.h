// The table of the memory section.

#ifndef SHARDCACHE_BENCH_SUITE_FOOTPRINT_TABLE_H_
#define SHARDCACHE_BENCH_SUITE_FOOTPRINT_TABLE_H_

#include <string>

#include "bench/suite/section.h"

namespace shardcache::bench {

// A line for each workload and stage, with each policy's bytes and verdict.
std::string footprint_table(const Section& section);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_FOOTPRINT_TABLE_H_
