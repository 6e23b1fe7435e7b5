// The caches besides RocksDB's that shardcache is compared with, each at its
// fastest settings.

#ifndef SHARDCACHE_BENCH_SUITE_PEERS_H_
#define SHARDCACHE_BENCH_SUITE_PEERS_H_

#include "bench/suite/contender.h"

namespace shardcache::bench {

Entrant mutex_wrapped();
Entrant leveldb_lru();
Entrant tbb_lru();

// No cache and not thread-safe, but the ceiling for reads.
Entrant bare_map();

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_PEERS_H_
