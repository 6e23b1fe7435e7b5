// The fields of Stats, for the code that treats them all alike.

#ifndef SHARDCACHE_SRC_MONITORING_STAT_FIELDS_H_
#define SHARDCACHE_SRC_MONITORING_STAT_FIELDS_H_

#include <array>
#include <cstdint>

#include "shardcache/internal/monitoring/counters.h"
#include "shardcache/stats.h"

namespace shardcache::internal {

struct StatField {
  uint64_t Stats::* member;
  const char* name;
  const char* meaning;
};

// In the order of Counters::Kind.
inline constexpr std::array<StatField, Counters::kKinds> kStatFields = {{
    {&Stats::hits, "hits", "Lookups that found a live value."},
    {&Stats::misses, "misses", "Lookups that found none."},
    {&Stats::puts, "puts", "Values stored by put, put_if_absent and compute."},
    {&Stats::evictions, "evictions", "Live values removed to make room."},
    {&Stats::expirations, "expirations", "Values removed past their lifetime."},
    {&Stats::loads, "loads", "Loads and refreshes that have ended."},
    {&Stats::load_failures, "load_failures",
     "Loads and refreshes that failed."},
    {&Stats::listener_failures, "listener_failures",
     "Calls of on_removal that threw."},
}};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_MONITORING_STAT_FIELDS_H_
