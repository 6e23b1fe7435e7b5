// What is measured: the suites, with their workloads and rows.

#ifndef SHARDCACHE_BENCH_SUITE_SUITES_H_
#define SHARDCACHE_BENCH_SUITE_SUITES_H_

#include <cstddef>
#include <string>
#include <vector>

#include "bench/suite/section.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {

struct Suite {
  std::string name;
  std::vector<Section> sections;
};

std::vector<Suite> all_suites();

// Every cache on a user's trace.
Section trace_section(const Trace& trace, size_t capacity);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SUITES_H_
