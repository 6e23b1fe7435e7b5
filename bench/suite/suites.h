// What is measured: the suites, with their workloads and rows.

#ifndef SHARDCACHE_BENCH_SUITE_SUITES_H_
#define SHARDCACHE_BENCH_SUITE_SUITES_H_

#include <string>
#include <vector>

#include "bench/suite/section.h"

namespace shardcache::bench {

struct Suite {
  std::string name;
  std::vector<Section> sections;
};

std::vector<Suite> all_suites();

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SUITES_H_
