// shardcache's rows. To add one, add a function here, and name it in a section
// of suites.cc.

#ifndef SHARDCACHE_BENCH_SUITE_OURS_H_
#define SHARDCACHE_BENCH_SUITE_OURS_H_

#include <cstddef>
#include <memory>

#include "bench/suite/contender.h"
#include "bench/suite/workload.h"
#include "shardcache/options.h"

namespace shardcache::bench {

// Default options but for the policy and what the workload names.
Entrant ours(Policy policy);

// With the shards that a host with so many processors gets by default.
Entrant as_on_host(Policy policy, size_t processors);

// With a clock that Contender::expire_all moves.
Entrant expiring_on_demand(Policy policy);

// Samples its lookups for Cache::sizing_advice.
Entrant with_sizing_advice(Policy policy);

// Calls get_or_load in the place of get.
Entrant loading(Policy policy);

// Reads kBatch keys at a time with get_many.
Entrant batching(Policy policy);

// shardcache::lamerman::lru_cache, which has one shard.
Entrant drop_in();

// These instantiate other types of Cache, and are compiled apart.
Entrant with_std_shared_mutex();
Entrant with_boost_shared_mutex();
std::unique_ptr<Contender> make_text_cache(const Workload& workload,
                                           Policy policy);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_OURS_H_
