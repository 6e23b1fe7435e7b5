// The project's performance targets, and whether a run met them.

#ifndef SHARDCACHE_BENCH_SUITE_TARGETS_H_
#define SHARDCACHE_BENCH_SUITE_TARGETS_H_

#include <array>
#include <cstddef>
#include <string>
#include <vector>

#include "bench/common/table.h"
#include "bench/suite/section.h"

namespace shardcache::bench {

struct JudgedPolicy {
  const char* name;  // In the names of cells.
  const char* title;
  double share_of_speed_target;
  double extra_bytes;  // That an entry may take.
};

inline constexpr std::array<JudgedPolicy, 2> kPolicies = {
    {{"lru", "kLru", 1, 0}, {"adaptive", "kAdaptive", 0.85, 8}}};

// The headline's rows have targets of their own on this many threads.
inline constexpr size_t kTargetThreads = 2;

// A hit ratio may be this far below exact LRU's.
inline constexpr double kHitRatioTolerance = 0.01;

// The least speed over HyperClockCache's. No row may be a loss, so it is 1
// wherever no more is asked.
double speed_target(const std::string& section, const std::string& workload,
                    size_t threads, const JudgedPolicy& policy);

// The most bytes for each entry at a stage of the memory section.
double memory_target(const std::string& workload, const std::string& stage,
                     const JudgedPolicy& policy);

inline const char* verdict(bool met) { return met ? "met" : "missed"; }

// The targets that no section judges in its own tables: a header, and a row
// for each whose cells were measured.
Table targets_table(const std::vector<Section>& sections);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_TARGETS_H_
