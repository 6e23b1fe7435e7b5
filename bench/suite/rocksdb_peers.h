// RocksDB's two caches, each at its fastest settings.

#ifndef SHARDCACHE_BENCH_SUITE_ROCKSDB_PEERS_H_
#define SHARDCACHE_BENCH_SUITE_ROCKSDB_PEERS_H_

#include <string>

#include "bench/suite/contender.h"

namespace shardcache::bench {

// Such as "RocksDB 11.8.1", from the library that is loaded.
std::string rocksdb_version();

Entrant hyper_clock();
Entrant rocksdb_lru();

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_ROCKSDB_PEERS_H_
