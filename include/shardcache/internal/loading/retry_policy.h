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
  // From the LoadingOptions.
  struct Rules {
    Duration hung_after;
    bool serve_stale_on_error;
    bool erase_on_not_found;
    bool has_executor;
  };

  // Checks the rules.
  RetryPolicy(BackOff back_off, Rules rules);

  bool serves_stale() const noexcept { return rules_.serve_stale_on_error; }
  Duration hung_after() const noexcept { return rules_.hung_after; }
  // Whether a load that fails in this way erases the value it was to replace.
  bool erases_after(const Failure& failure) const noexcept;

  // Delays the entry's next load by the back-off that its failures have earned.
  void put_off(Refresh& entry, Tick now) const noexcept;
  // Counts one more failure, and puts the entry off.
  void note_failure(Refresh& entry, Tick now) const noexcept;
  // Marks the load as hung, which counts as a failure of `entry` if that is
  // not null. Returns false, and does nothing, if it was marked already.
  bool note_hang(PendingLoadBase& pending, Refresh* entry,
                 Tick now) const noexcept;

  // Requires serves_stale() and the exclusive lock of the key's shard.
  // `pending` is null if the key has no load, and `stale` if it has no value to
  // serve.
  LoadStep next_step(PendingLoadBase* pending, const Refresh* stale,
                     const LoadingThread& caller, Tick now) const noexcept;

 private:
  BackOff back_off_;
  Rules rules_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_RETRY_POLICY_H_
