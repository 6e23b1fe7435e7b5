// The kinds of Section. Each takes its rows as a list of entrants, and leaves
// out the cells that an entrant lacks the ability for.

#ifndef SHARDCACHE_BENCH_SUITE_SECTIONS_H_
#define SHARDCACHE_BENCH_SUITE_SECTIONS_H_

#include <cstddef>
#include <string>
#include <vector>

#include "bench/suite/contender.h"
#include "bench/suite/section.h"
#include "bench/suite/workload.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {

// A column for each workload and number of threads. A workload's caches are
// warmed once, and take turns to be measured.
Section speed_section(const std::string& name, const std::string& caption,
                      const Entrants& entrants,
                      const std::vector<Workload>& workloads,
                      const std::vector<size_t>& thread_counts);

// A column for each number of threads.
Section replay_section(const Entrants& entrants, const Trace& trace,
                       size_t capacity,
                       const std::vector<size_t>& thread_counts);

// Each workload's Footprint, against the targets.
Section footprint_section(const Entrants& entrants,
                          const std::vector<Workload>& workloads);

// `read` is the workload in which allocations are counted.
Section heap_section(const Entrants& entrants, const Workload& read);

// A cache of few entries whose capacity in bytes is large.
Section heavy_entries_section(const Entrants& entrants);

Section pauses_section(const Entrants& entrants);

Section stampede_section(const Entrants& entrants);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SECTIONS_H_
