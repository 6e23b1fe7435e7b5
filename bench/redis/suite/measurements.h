// The parts of the Redis benchmark. Each has the server to itself.

#ifndef SHARDCACHE_BENCH_REDIS_SUITE_MEASUREMENTS_H_
#define SHARDCACHE_BENCH_REDIS_SUITE_MEASUREMENTS_H_

#include <cstddef>
#include <string>
#include <vector>

#include "bench/common/table.h"
#include "tests/redis/server.h"

namespace shardcache::bench {

struct Measurement {
  Table table;
  std::vector<std::string> missed_targets = {};
};

// `percent` scales how long each runs.
Measurement measure_hits(test::Flavor flavor, size_t percent);
Measurement measure_invalidation(test::Flavor flavor, size_t percent);
Measurement measure_requests(test::Flavor flavor, size_t percent);
Measurement measure_heartbeats(test::Flavor flavor, size_t percent);
Measurement measure_loads(test::Flavor flavor, size_t percent);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_REDIS_SUITE_MEASUREMENTS_H_
