// Caches' figures in Prometheus's text format.
//
//   std::string page = shardcache::to_prometheus({
//       shardcache::metrics_of("users", users),
//       shardcache::metrics_of("pages", pages),
//   });

#ifndef SHARDCACHE_METRICS_H_
#define SHARDCACHE_METRICS_H_

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "shardcache/stats.h"

namespace shardcache {

// One cache's figures at one time.
struct Metrics {
  std::string name;
  Stats stats;
  size_t size = 0;
  size_t weight = 0;
  size_t capacity = 0;
};

// Takes a Cache or a LoadingCache, and none of its shards' locks.
template <class AnyCache>
Metrics metrics_of(std::string name, const AnyCache& cache) {
  return {std::move(name), cache.stats(), cache.size(), cache.weight(),
          cache.capacity()};
}

// A whole page, for the content type `text/plain; version=0.0.4`. Each name
// becomes the label `cache` and may be any text; a byte that is not UTF-8 and a
// control character other than line feed are spelled out, as in \xff. Throws
// std::invalid_argument if two names are the same.
std::string to_prometheus(const std::vector<Metrics>& caches);

}  // namespace shardcache

#endif  // SHARDCACHE_METRICS_H_
