// Reports a section of speeds that has both policies and HyperClockCache, with
// a line for each workload.

#ifndef SHARDCACHE_BENCH_SUITE_COMPARISON_H_
#define SHARDCACHE_BENCH_SUITE_COMPARISON_H_

#include <cstddef>
#include <optional>
#include <string>

#include "bench/suite/section.h"

namespace shardcache::bench {

// HyperClockCache, in the names of cells.
inline constexpr const char* kPeer = "hyperclock";

// The peer's title, with its version. It is the section's last row.
inline const std::string& peer_title(const Section& section) {
  return section.rows.back();
}

// A cache's median speed over the peer's, if both were measured.
std::optional<double> speed_over_peer(const Section& section,
                                      const std::string& workload,
                                      size_t threads, const std::string& cache);

// Ratios and verdicts, the speeds behind them, and cache-aside hit ratios.
std::string comparison_tables(const Section& section);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_COMPARISON_H_
