// A load in flight, and the place where its result waits for those who joined.

#ifndef SHARDCACHE_INTERNAL_LOADING_PENDING_LOAD_H_
#define SHARDCACHE_INTERNAL_LOADING_PENDING_LOAD_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/duration.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/shards/load_table.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/threads.h"
#include "shardcache/internal/sync/wait_nodes.h"

namespace shardcache::internal {

// What waiters get if their leader leaves without a result.
Failure abandoned_load() noexcept;
// What on_error gets when a stale value stands in for a load that hangs.
Failure hung_load() noexcept;

// What RetryPolicy knows of a load that may hang. The plain fields are
// guarded by the exclusive lock of the key's shard.
struct Watchdog {
  // From this time on, the next caller marks the load as hung.
  Tick overdue_at = kNever;
  // When the loader may be run again, or kNoTime until the load is marked as
  // hung. Relaxed: it publishes nothing else.
  Atomic<Tick> retry_at{kNoTime};
  // When the next retry was first left to the executor.
  Tick queued_at = kNever;
  // How many times the loader has been started.
  uint32_t runs = 1;
};

// A load that hangs may come to have several runs of the loader. The first to
// end completes it, so a retry serves the earlier waiters, and a load that was
// only slow is still stored.
//
// The shard's table of loads holds no reference: each thread that runs the
// loader does, until it has taken the load out of there.
class PendingLoadBase {
 public:
  explicit PendingLoadBase(LoadingThread& runner) noexcept {
    vertex_.runner = &runner;
  }

  // Relaxed: the shard's lock shows that a runner's reference is still there.
  void add_reference() noexcept { references_.fetch_add(1, kRelaxed); }
  // Returns true for the last one, which acquires the others' work.
  bool drop_reference() noexcept {
    return references_.fetch_sub(1, kAcqRel) == 1;
  }

  // Has `publish` write the result and wakes the waiters, unless the load has
  // completed already.
  void complete(absl::FunctionRef<void()> publish) noexcept;
  // Sleeps until complete(), or returns why not: a timeout or a cycle. It is a
  // cancellation point where cancellation can unwind.
  std::optional<Failure> wait(Runtime& runtime, LoadingThread& caller,
                              Duration timeout);

  // Makes the caller, which is about to retry, the load's runner.
  void take_over(Runtime& runtime, LoadingThread& caller) noexcept;
  bool is_run_by(const LoadingThread& thread) noexcept;

  Watchdog watchdog;

 private:
  bool sleep_until_complete(Duration timeout);

  Atomic<size_t> references_{1};
  AwaitedLoad vertex_;  // Its mutex also guards is_complete_.
  Condition completed_;
  bool is_complete_ = false;
};

template <class K, class V>
struct PendingLoad : PendingLoadBase, KeyedLoad<K> {
  struct Release {
    void operator()(PendingLoad* pending) const noexcept {
      if (pending->drop_reference()) delete pending;
    }
  };
  // Holds one reference.
  using Ptr = std::unique_ptr<PendingLoad, Release>;

  template <class KeyArg>
  PendingLoad(LoadingThread& runner, KeyArg&& loaded_key)
      : PendingLoadBase(runner),
        KeyedLoad<K>(std::in_place, std::forward<KeyArg>(loaded_key)) {}

  // Written only in complete(). The failure counts only without a value.
  Handle<V> value;
  Failure failure;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_PENDING_LOAD_H_
