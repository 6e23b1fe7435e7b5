// Measures cells under Google Benchmark.

#ifndef SHARDCACHE_BENCH_SUITE_RUNNER_H_
#define SHARDCACHE_BENCH_SUITE_RUNNER_H_

#include <cstddef>
#include <string>
#include <vector>

#include "bench/suite/section.h"

namespace shardcache::bench {

struct RunOptions {
  double seconds = 0;  // Of each speed measurement.
  size_t repetitions = 1;
  std::string json_file;  // If set, receives every sample.
};

// Adds samples to every cell, and calls `done` as each section is complete.
// It measures each cell of a workload once before any twice, so that a
// machine's drift falls on all alike. After a cell's last sample it drops the
// cell's `measure`, which frees the cache that it kept warm. Call it once.
void run_sections(std::vector<Section>& sections, const RunOptions& options,
                  void (*done)(const Section&));

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_RUNNER_H_
