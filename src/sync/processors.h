#ifndef SHARDCACHE_SRC_SYNC_PROCESSORS_H_
#define SHARDCACHE_SRC_SYNC_PROCESSORS_H_

#include <cstdint>

namespace shardcache::internal {

inline constexpr uint32_t kNoQuota = UINT32_MAX;

// The smallest CPU quota of this process's Linux control groups and their
// ancestors, in processors and rounded up, or kNoQuota. `root` goes before
// every path that is read, and is empty except in tests.
uint32_t processor_quota(const char* root) noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_SYNC_PROCESSORS_H_
