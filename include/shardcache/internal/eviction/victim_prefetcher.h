#ifndef SHARDCACHE_INTERNAL_EVICTION_VICTIM_PREFETCHER_H_
#define SHARDCACHE_INTERNAL_EVICTION_VICTIM_PREFETCHER_H_

#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/storage/node.h"

namespace shardcache::internal {

// A guess at the entries that a shard's next insert will change. The insert
// would find them one after another, and wait for each one's cache line. With
// the guess it asks for them all at once.
//
// The entries may be gone by then, so their addresses are only prefetched.
class VictimPrefetcher {
 public:
  void expect_victim(const Node* victim, const Links* after) noexcept {
    victim_ = victim;
    after_victim_ = after;
    prefetch(after);  // In case this core makes the next insert too.
  }

  // Returns whether there was a guess. Uses it up, so that a stale one costs
  // only once.
  bool start_insert(const void* fresh) noexcept {
    const bool has_guess = victim_ != nullptr;
    if (has_guess) {
      prefetch_to_write(fresh);
      prefetch_to_write(newest_);
      prefetch_to_write(victim_);
      prefetch_to_write(after_victim_);
      victim_ = nullptr;
    }
    newest_ = fresh;
    return has_guess;
  }

 private:
  const void* victim_ = nullptr;
  const void* after_victim_ = nullptr;
  const void* newest_ = nullptr;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_VICTIM_PREFETCHER_H_
