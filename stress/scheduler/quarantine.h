// Keeps memory that scheduled threads delete from being used again in the same
// run. The library compares the addresses of entries that may be gone, so the
// allocator would otherwise have a say in a run that only a seed should decide.

#ifndef SHARDCACHE_STRESS_SCHEDULER_QUARANTINE_H_
#define SHARDCACHE_STRESS_SCHEDULER_QUARANTINE_H_

namespace shardcache::stress {

// Called while no scheduled thread runs.
void empty_quarantine() noexcept;

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_SCHEDULER_QUARANTINE_H_
