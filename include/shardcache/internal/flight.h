// A load in flight, and the place where its result waits for those who joined.

#ifndef SHARDCACHE_INTERNAL_FLIGHT_H_
#define SHARDCACHE_INTERNAL_FLIGHT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/duration.h"
#include "shardcache/handle.h"
#include "shardcache/internal/loading_thread.h"
#include "shardcache/internal/outcome.h"
#include "shardcache/internal/sync.h"
#include "shardcache/internal/threads.h"
#include "shardcache/internal/tick.h"

namespace shardcache::internal {

// What waiters get if their leader leaves without a result.
Failure abandoned_load() noexcept;
// What on_error gets when a stale value stands in for a load that hangs.
Failure hung_load() noexcept;

// What RetryPolicy knows of a flight that may hang. The plain fields are
// guarded by the exclusive lock of the key's shard.
struct Watchdog {
  // From this time on, the next caller marks the flight as hung.
  Tick overdue_at = kNever;
  // When the loader may be run again, or kNoTime until the flight is marked as
  // hung. Relaxed: it publishes nothing else.
  Atomic<Tick> retry_at{kNoTime};
  // When the next retry was first left to the executor.
  Tick queued_at = kNever;
  // How many times the loader has been started.
  uint32_t runs = 1;
};

// A flight that hangs may come to have several runs of the loader. The first to
// end lands it, so a retry serves the earlier waiters, and a load that was only
// slow is still stored.
//
// The shard's table of loads holds no reference: each thread that runs the
// loader does, until it has taken the flight out of there.
class FlightBase {
 public:
  explicit FlightBase(LoadingThread& runner) noexcept : runner_(&runner) {}

  // Relaxed: the shard's lock shows that a runner's reference is still there.
  void add_reference() noexcept { references_.fetch_add(1, kRelaxed); }
  // Returns true for the last one, which acquires the others' work.
  bool drop_reference() noexcept {
    return references_.fetch_sub(1, kAcqRel) == 1;
  }

  // Has `publish` write the result and wakes the waiters, unless the flight has
  // landed already.
  void land(absl::FunctionRef<void()> publish) noexcept;
  // Sleeps until land(), or returns why not: a timeout or a cycle. It is a
  // cancellation point where cancellation can unwind.
  std::optional<Failure> wait(Runtime& runtime, LoadingThread& caller,
                              Duration timeout);

  // Makes the caller, which is about to retry, the flight's runner.
  void take_over(Runtime& runtime, LoadingThread& caller) noexcept;
  bool is_run_by(const LoadingThread& thread) noexcept;

  Watchdog watchdog;

 private:
  friend class WaitGraph;

  bool sleep_until_landed(Duration timeout);

  Atomic<size_t> references_{1};
  PlainMutex mutex_;
  Condition landed_;
  bool has_landed_ = false;  // Guarded by mutex_, as is runner_.
  // The thread that last started the loader. Null once no thread is awaited.
  LoadingThread* runner_;
};

template <class K, class V>
struct Flight : FlightBase {
  struct Release {
    void operator()(Flight* flight) const noexcept {
      if (flight->drop_reference()) delete flight;
    }
  };
  // Holds one reference.
  using Ptr = std::unique_ptr<Flight, Release>;

  template <class KeyArg>
  Flight(LoadingThread& runner, KeyArg&& loaded_key)
      : FlightBase(runner), key(std::forward<KeyArg>(loaded_key)) {}

  const K key;
  // Written only in land(). The failure counts only without a value.
  Handle<V> value;
  Failure failure;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_FLIGHT_H_
