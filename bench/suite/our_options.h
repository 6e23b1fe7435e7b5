// The options that a workload asks of shardcache.

#ifndef SHARDCACHE_BENCH_SUITE_OUR_OPTIONS_H_
#define SHARDCACHE_BENCH_SUITE_OUR_OPTIONS_H_

#include <chrono>
#include <cstddef>

#include "bench/suite/workload.h"
#include "shardcache/options.h"

namespace shardcache::bench {

inline constexpr std::chrono::hours kLifetime(1);

// What the workload does not name keeps its default.
template <class K, class V>
Options<K, V> options_for(const Workload& workload, Policy policy) {
  Options<K, V> options;
  options.capacity = workload.capacity;
  options.policy = policy;
  if (workload.expiry == Expiry::kAfterWrite) {
    options.expire_after_write = kLifetime;
  } else if (workload.expiry == Expiry::kAfterAccess) {
    options.expire_after_access = kLifetime;
  }
  if (const size_t weight = workload.weight; weight != 0) {
    options.capacity *= weight;
    options.weigher = [weight](const K&, const V&) { return weight; };
  }
  return options;
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_OUR_OPTIONS_H_
