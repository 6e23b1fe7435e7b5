// shardcache's rows. To add one, add a function here, and name it in a section
// of suites.cc.

#ifndef SHARDCACHE_BENCH_SUITE_OURS_H_
#define SHARDCACHE_BENCH_SUITE_OURS_H_

#include <cstddef>
#include <memory>

#include "bench/suite/contender.h"
#include "shardcache/options.h"

namespace shardcache::bench {

// Default options but for the policy.
Entrant ours(Policy policy);

// Lifetimes that are kept track of, but do not end during a run.
Entrant expiring_after_write(Policy policy);
Entrant expiring_after_access(Policy policy);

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
std::unique_ptr<Contender> make_text_cache(size_t capacity, Policy policy);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_OURS_H_
