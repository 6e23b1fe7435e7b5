#ifndef SHARDCACHE_TESTS_SUPPORT_SCALE_H_
#define SHARDCACHE_TESTS_SUPPORT_SCALE_H_

#include <cstddef>

namespace shardcache::test {

// The size of a large case. An unoptimised build runs a tenth of it.
constexpr size_t scaled(size_t size) {
#ifdef NDEBUG
  return size;
#else
  return size / 10;
#endif
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_SCALE_H_
