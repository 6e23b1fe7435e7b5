#ifndef SHARDCACHE_TESTS_SUPPORT_IS_WHOLE_H_
#define SHARDCACHE_TESTS_SUPPORT_IS_WHOLE_H_

#include "gtest/gtest.h"
#include "shardcache/internal/calls/access.h"

namespace shardcache::test {

// Checks every internal invariant of a Cache or LoadingCache on which no call
// is running: EXPECT_TRUE(is_whole(cache)).
template <class AnyCache>
testing::AssertionResult is_whole(const AnyCache& cache) {
  const char* fault =
      internal::Access::store(cache).shards().broken_invariant();
  if (fault == nullptr) return testing::AssertionSuccess();
  return testing::AssertionFailure() << fault;
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_IS_WHOLE_H_
