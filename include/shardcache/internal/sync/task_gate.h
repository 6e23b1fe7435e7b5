#ifndef SHARDCACHE_INTERNAL_SYNC_TASK_GATE_H_
#define SHARDCACHE_INTERNAL_SYNC_TASK_GATE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Lets work that may outlive a cache, such as a queued refresh or a Promise,
// use the cache while it exists. Such work shares ownership of the gate, and
// never of the cache. Thread-safe.
class TaskGate {
 public:
  // Comes before any other call.
  void attach(std::weak_ptr<void> cache) noexcept { cache_ = std::move(cache); }

  // Runs `work` with the cache alive. Returns false instead once close() has
  // been called. A cancellation may unwind through it.
  bool run(absl::FunctionRef<void()> work);
  // The same, but it also runs `work` while close() is waiting. That is for the
  // end of a load, which a running refresh may be waiting for.
  bool run_until_closed(absl::FunctionRef<void()> work);

  // Returns when no other thread is running work. If this thread is, the
  // cache's Store lasts until that work returns.
  void close() noexcept;
  // Whether close() has returned.
  bool is_closed() noexcept;

 private:
  enum class State : uint8_t { kOpen, kClosing, kClosed };
  class Runner;

  bool run_before(State refusing, absl::FunctionRef<void()> work);

  std::weak_ptr<void> cache_;
  PlainMutex mutex_;
  Condition left_;             // Notified when a Runner leaves a closing gate.
  Runner* runners_ = nullptr;  // Guarded by mutex_, as are those below.
  size_t running_ = 0;
  State state_ = State::kOpen;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_TASK_GATE_H_
