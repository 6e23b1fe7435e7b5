#ifndef SHARDCACHE_INTERNAL_TETHER_H_
#define SHARDCACHE_INTERNAL_TETHER_H_

#include <cstddef>
#include <memory>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// Ties background work to a cache that may be destroyed first. Tasks share
// ownership of the tether, never of the cache. Thread-safe.
class Tether {
 public:
  // Before any run().
  void attach(std::weak_ptr<void> cache) noexcept { cache_ = std::move(cache); }

  // Runs `work` with the cache alive. Returns false instead once the tether is
  // cut. A cancellation may unwind through it.
  bool run(absl::FunctionRef<void()> work);

  // Returns when no other thread is in run(). If this one is, the cache's
  // insides last until it leaves.
  void cut() noexcept;

 private:
  class Runner;

  std::weak_ptr<void> cache_;
  PlainMutex mutex_;
  Condition left_;
  Runner* runners_ = nullptr;  // Guarded by mutex_, as are those below.
  size_t running_ = 0;
  bool cut_ = false;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_TETHER_H_
