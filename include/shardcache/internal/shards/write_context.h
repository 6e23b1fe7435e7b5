#ifndef SHARDCACHE_INTERNAL_SHARDS_WRITE_CONTEXT_H_
#define SHARDCACHE_INTERNAL_SHARDS_WRITE_CONTEXT_H_

#include <cstddef>

#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/eviction/budget.h"
#include "shardcache/internal/storage/removals.h"

namespace shardcache::internal {

// What a writing call carries from one hold of a lock to the next, and the work
// that it leaves for after the last.
struct WriteContext {
  // The weight that the call must evict, unless the total fits first.
  Amount weight_to_evict = 0;
  // The time by which the call judges expiry.
  Tick now = kNoTime;
  Removals removals;
  // Entries that were freed under the lock, and are still to be counted.
  size_t evictions = 0;
  size_t expirations = 0;
  // How many more spans of timers it may scan without finding an expired entry.
  // See Evictor::may_scan() for what happens then.
  static constexpr int kTimerScans = 4096;
  int timer_scans_left = kTimerScans;
  // Whether entries need neither a destructor nor a report, so that one without
  // a handle can be freed under the lock.
  bool frees_at_once = false;
  // A shard has so many entries that the cache should have more shards.
  bool wants_more_shards = false;
  // The entry that the call stored had to go again, as all others were pinned.
  bool lost_to_pins = false;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_WRITE_CONTEXT_H_
