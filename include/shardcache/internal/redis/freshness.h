// How a local copy is known to be fresh enough to serve.

#ifndef SHARDCACHE_INTERNAL_REDIS_FRESHNESS_H_
#define SHARDCACHE_INTERNAL_REDIS_FRESHNESS_H_

#include <atomic>
#include <memory>

#include "shardcache/internal/base/tick.h"

namespace shardcache::redis::internal {

namespace core = shardcache::internal;
using core::kNever;
using core::kNoTime;
using core::Tick;

// The time until which some local copies may be served, by the client's clock.
//
// Copies that a connection tracks share one, which each answered heartbeat
// moves forward. So they lapse by themselves when the connection or the I/O
// thread stops, and all can be revoked in one step. An untracked copy has its
// own, which never moves.
class Freshness {
 public:
  explicit Freshness(Tick until) noexcept : until_(until) {}

  // Read it under the lock of the copy's shard. After the unlock, the copy may
  // be invalidated and the time moved forward for the others.
  Tick until() const noexcept { return until_.load(std::memory_order_relaxed); }
  void set_until(Tick until) noexcept {
    until_.store(until, std::memory_order_relaxed);
  }
  void revoke() noexcept { set_until(kNoTime); }

 private:
  // Relaxed: the I/O thread erases invalidated copies under their shard's lock
  // before it moves this forward, and that lock orders both with the reader.
  std::atomic<Tick> until_;
};

// What is kept beside each local value. Times are by the client's clock.
struct Stamp {
  std::shared_ptr<const Freshness> freshness;
  // A get that started before this may take the value from the load that it
  // waited for, whatever has been invalidated since.
  Tick shareable_until = kNoTime;
  // When the local copy expires. A value that is not to be kept has kNoTime.
  Tick expires = kNoTime;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_INTERNAL_REDIS_FRESHNESS_H_
