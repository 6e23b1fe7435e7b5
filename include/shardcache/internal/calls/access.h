#ifndef SHARDCACHE_INTERNAL_CALLS_ACCESS_H_
#define SHARDCACHE_INTERNAL_CALLS_ACCESS_H_

namespace shardcache::internal {

// Lets the library's other classes, and its tests, reach a cache's Store.
struct Access {
  template <class AnyCache>
  static auto& store(const AnyCache& cache) noexcept {
    return cache.store();
  }
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_ACCESS_H_
