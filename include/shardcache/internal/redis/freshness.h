// How a local copy is known to be fresh enough to serve.

#ifndef SHARDCACHE_INTERNAL_REDIS_FRESHNESS_H_
#define SHARDCACHE_INTERNAL_REDIS_FRESHNESS_H_

#include <atomic>
#include <cstdint>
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

  Tick until() const noexcept { return until_.load(std::memory_order_acquire); }
  void set_until(Tick until) noexcept {
    until_.store(until, std::memory_order_release);
  }
  void revoke() noexcept { set_until(kNoTime); }

 private:
  // Release pairs with a reader's acquire, which then sees the RenewalCount
  // that came before.
  std::atomic<Tick> until_;
};

// How often a client has begun to move a Freshness forward. A renewal speaks
// only for the copies that were still in the cache when it began, since the
// invalidated ones have been erased by then. So a reader compares this count
// from before it finds a copy with the count after it has read the Freshness.
//
// Sequentially consistent: a reader that sees an increment also sees the
// erasures before it.
using RenewalCount = std::atomic<uint64_t>;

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
