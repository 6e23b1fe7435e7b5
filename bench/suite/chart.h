// The chart of the headline results.

#ifndef SHARDCACHE_BENCH_SUITE_CHART_H_
#define SHARDCACHE_BENCH_SUITE_CHART_H_

#include <string>

#include "bench/suite/section.h"

namespace shardcache::bench {

// An SVG document: a panel for each number of threads, and in it each policy's
// speed over the peer's in each workload.
std::string headline_chart(const Section& headline);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_CHART_H_
