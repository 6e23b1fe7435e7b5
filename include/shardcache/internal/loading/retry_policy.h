// When a LoadingCache calls a source that fails or hangs, and when it serves a
// stale value instead.

#ifndef SHARDCACHE_INTERNAL_LOADING_RETRY_POLICY_H_
#define SHARDCACHE_INTERNAL_LOADING_RETRY_POLICY_H_

#include <cstdint>

#include "shardcache/duration.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/loading/back_off.h"
#include "shardcache/internal/loading/pending_load.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/sync/wait_nodes.h"

namespace shardcache::internal {

// What a caller does about a key that has no live value.
enum class LoadStep : uint8_t {
  kStart,                 // It runs the loader for a new load.
  kJoin,                  // It waits for the key's load.
  kRetry,                 // It runs the loader again for a load that hangs.
  kServeStale,            // It takes the stale value without waiting.
  kServeStaleAndRefresh,  // The same, and the executor is to retry.
};

// Holds only options. A key's failures are in its entry's Refresh part, and so
// last as long as its value is kept. Thread-safe.
class RetryPolicy {
 public:
  // Checks the option hung_after.
  RetryPolicy(BackOff back_off, Duration hung_after, bool serves_stale,
              bool has_executor);

  bool serves_stale() const noexcept { return serves_stale_; }
  Duration hung_after() const noexcept { return hung_after_; }

  // Delays the entry's next load by the back-off that its failures have earned.
  void put_off(Refresh& entry, Tick now) const noexcept;
  void note_failure(Refresh& entry, Tick now) const noexcept;
  // Marks the load as hung, which counts as a failure of `entry` if that is
  // not null. Returns false, and does nothing, if it was marked already.
  bool note_hang(PendingLoadBase& pending, Refresh* entry,
                 Tick now) const noexcept;

  // Requires serves_stale() and the exclusive lock of the key's shard. `load`
  // and `stale` are null if the key has no load, or no value to fall back on.
  LoadStep next_step(PendingLoadBase* pending, const Refresh* stale,
                     const LoadingThread& caller, Tick now) const noexcept;

 private:
  BackOff back_off_;
  Duration hung_after_;
  bool serves_stale_;
  bool has_executor_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_RETRY_POLICY_H_
