// The project's performance targets, and whether a run met them.

#ifndef SHARDCACHE_BENCH_SUITE_TARGETS_H_
#define SHARDCACHE_BENCH_SUITE_TARGETS_H_

#include <vector>

#include "bench/common/table.h"
#include "bench/suite/section.h"

namespace shardcache::bench {

// A header, and a row for each target whose cells were measured.
Table targets_table(const std::vector<Section>& sections);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_TARGETS_H_
