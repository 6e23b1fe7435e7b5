// Stale: what Cache::get_stale returns.

#ifndef SHARDCACHE_STALE_H_
#define SHARDCACHE_STALE_H_

namespace shardcache {

template <class V>
struct Stale {
  V value;
  bool expired;  // Past its deadline, and within Options::keep_stale_for.
};

}  // namespace shardcache

#endif  // SHARDCACHE_STALE_H_
