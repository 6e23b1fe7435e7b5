// The options that a workload asks of shardcache, and rows made from them.

#ifndef SHARDCACHE_BENCH_SUITE_OUR_OPTIONS_H_
#define SHARDCACHE_BENCH_SUITE_OUR_OPTIONS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "bench/suite/contender.h"
#include "bench/suite/workload.h"
#include "shardcache/cache.h"
#include "shardcache/options.h"

namespace shardcache::bench {

using NumberCache = Cache<uint64_t, uint64_t>;
using NumberOptions = Options<uint64_t, uint64_t>;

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

// A row for `policy` whose options `adjust` has changed. The suffixes tell it
// from the plain one.
template <class AnyDriver>
Entrant variant(Policy policy, const std::string& name_suffix,
                const std::string& title_suffix,
                const std::function<void(NumberOptions&)>& adjust = nullptr) {
  const bool lru = policy == Policy::kLru;
  return {(lru ? "lru" : "adaptive") + name_suffix,
          (lru ? "shardcache kLru" : "shardcache kAdaptive") + title_suffix,
          kEvicts | kOverwrites | kResizes, [=](const Workload& workload) {
            auto options = options_for<uint64_t, uint64_t>(workload, policy);
            if (adjust != nullptr) adjust(options);
            return std::make_unique<AnyDriver>(workload, std::move(options));
          }};
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_OUR_OPTIONS_H_
