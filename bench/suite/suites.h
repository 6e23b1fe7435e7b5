// What is measured: the sections, with their workloads and caches.

#ifndef SHARDCACHE_BENCH_SUITE_SUITES_H_
#define SHARDCACHE_BENCH_SUITE_SUITES_H_

#include <cstddef>
#include <vector>

#include "bench/suite/section.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {

// Unless `threads` is empty, it takes the place of each section's own numbers
// of threads.
std::vector<Section> all_sections(const std::vector<size_t>& threads);

// Every cache on a user's trace.
Section trace_section(const Trace& trace, size_t capacity,
                      const std::vector<size_t>& threads);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SUITES_H_
