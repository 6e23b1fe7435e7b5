// Stats: what a cache has done since it was constructed.

#ifndef SHARDCACHE_STATS_H_
#define SHARDCACHE_STATS_H_

#include <cstdint>
#include <iosfwd>
#include <string>

namespace shardcache {

// No count is sampled or lost. Taken while calls are running, the fields are
// each right but need not belong to one instant.
struct Stats {
  // Every lookup but peek and contains is one or the other. A caller that runs
  // or waits for a load has missed, and so has a get_stale that finds an
  // expired value.
  uint64_t hits = 0;
  uint64_t misses = 0;
  // Values stored by put, put_if_absent and compute.
  uint64_t puts = 0;
  // Values that left with RemovalCause::kEvicted and kExpired.
  uint64_t evictions = 0;
  uint64_t expirations = 0;
  // Keys whose load or refresh has ended, and those of them that failed.
  uint64_t loads = 0;
  uint64_t load_failures = 0;
  // Exceptions that went to on_error from on_removal, or from the `done` of an
  // asynchronous call.
  uint64_t listener_failures = 0;
  // Those of `loads` that were refreshes.
  uint64_t refreshes = 0;
  // The real time from each call of a loader to its result, summed over the
  // loads and refreshes that have ended. A batch counts once.
  uint64_t load_nanoseconds = 0;

  // From 0 to 1; 0 before the first lookup.
  double hit_ratio() const {
    const uint64_t lookups = hits + misses;
    return lookups == 0
               ? 0.0
               : static_cast<double>(hits) / static_cast<double>(lookups);
  }
};

// What happened between two readings. A field never goes below 0.
Stats operator-(Stats later, const Stats& earlier) noexcept;

// Compares the counts. It leaves out load_nanoseconds, which no two runs share.
bool operator==(const Stats& a, const Stats& b) noexcept;
inline bool operator!=(const Stats& a, const Stats& b) noexcept {
  return !(a == b);
}

// One line: "hit_ratio=75.0% hits=3 misses=1 puts=1 ...". It ends with
// `refreshes` and `load_seconds` if those are not 0.
std::string to_string(const Stats& stats);
std::ostream& operator<<(std::ostream& out, const Stats& stats);

}  // namespace shardcache

#endif  // SHARDCACHE_STATS_H_
