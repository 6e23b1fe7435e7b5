// The fields of Stats, for the code that treats them all alike.

#ifndef SHARDCACHE_SRC_MONITORING_STAT_FIELDS_H_
#define SHARDCACHE_SRC_MONITORING_STAT_FIELDS_H_

#include <array>
#include <cstdint>
#include <string>

#include "shardcache/internal/monitoring/counters.h"
#include "shardcache/stats.h"

namespace shardcache::internal {

struct StatField {
  uint64_t Stats::* member;
  Counters::Kind kind;
  const char* name;
  const char* meaning;

  bool is_time() const noexcept { return kind == Counters::kLoadNanoseconds; }
  // The field as decimal text, whatever the locale. A time is in seconds.
  std::string text_in(const Stats& stats) const;
};

// In the order of Stats.
inline constexpr std::array<StatField, Counters::kKinds> kStatFields = {{
    {&Stats::hits, Counters::kHits, "hits", "Lookups that found a live value."},
    {&Stats::misses, Counters::kMisses, "misses", "Lookups that found none."},
    {&Stats::puts, Counters::kPuts, "puts",
     "Values stored by put, put_if_absent and compute."},
    {&Stats::evictions, Counters::kEvictions, "evictions",
     "Live values removed to make room."},
    {&Stats::expirations, Counters::kExpirations, "expirations",
     "Values removed past their lifetime."},
    {&Stats::loads, Counters::kLoads, "loads",
     "Loads and refreshes that have ended."},
    {&Stats::load_failures, Counters::kLoadFailures, "load_failures",
     "Loads and refreshes that failed."},
    {&Stats::listener_failures, Counters::kListenerFailures,
     "listener_failures",
     "Calls of on_removal or of a waiter's callback that threw."},
    {&Stats::refreshes, Counters::kRefreshes, "refreshes",
     "Refreshes that have ended."},
    {&Stats::load_nanoseconds, Counters::kLoadNanoseconds, "load_seconds",
     "Time that loads and refreshes have taken."},
}};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_MONITORING_STAT_FIELDS_H_
