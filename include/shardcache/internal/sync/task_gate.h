#ifndef SHARDCACHE_INTERNAL_SYNC_TASK_GATE_H_
#define SHARDCACHE_INTERNAL_SYNC_TASK_GATE_H_

#include <cstddef>
#include <memory>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Ties background work to a cache that may be destroyed first. Tasks share
// ownership of the gate, never of the cache. Thread-safe.
class TaskGate {
 public:
  // Before any run().
  void attach(std::weak_ptr<void> cache) noexcept { cache_ = std::move(cache); }

  // Runs `work` with the cache alive. Returns false instead once the gate is
  // closed. A cancellation may unwind through it.
  bool run(absl::FunctionRef<void()> work);

  // Returns when no other thread is in run(). If this one is, the cache's
  // insides last until it leaves.
  void close() noexcept;

 private:
  class Runner;

  std::weak_ptr<void> cache_;
  PlainMutex mutex_;
  Condition left_;
  Runner* runners_ = nullptr;  // Guarded by mutex_, as are those below.
  size_t running_ = 0;
  bool is_closed_ = false;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_TASK_GATE_H_
