#ifndef SHARDCACHE_INTERNAL_LIFETIMES_H_
#define SHARDCACHE_INTERNAL_LIFETIMES_H_

#include <chrono>
#include <cstdint>
#include <functional>

#include "shardcache/duration.h"
#include "shardcache/internal/node.h"
#include "shardcache/internal/sync.h"
#include "shardcache/internal/tick.h"

namespace shardcache::internal {

// A cache's clock, and its rules for when entries expire and are refreshed.
// Thread-safe.
class Lifetimes {
 public:
  // The options of the same names.
  struct Rules {
    Duration expire_after_write = Duration::forever();
    Duration expire_after_access = Duration::forever();
    Duration keep_stale_for;
    Duration refresh_after = Duration::forever();
    double jitter = 0;
    std::function<std::chrono::steady_clock::time_point()> clock;
  };

  // Checks the rules.
  explicit Lifetimes(Rules rules);

  Tick now() const;
  // kNoTime, without reading the clock, until some entry has needed it. Called
  // under a shard's lock, it covers all of that shard's entries.
  Tick now_if_timed() const { return timed_.load(kRelaxed) ? now() : kNoTime; }

  // The lifetime of a value that was given no ttl of its own, from what ttl_of
  // said.
  Duration default_life(Duration of_value, uint32_t hash) const noexcept {
    const Duration life = of_value < rules_.expire_after_write
                              ? of_value
                              : rules_.expire_after_write;
    return life.is_forever() ? life : jittered(life, hash);
  }
  bool is_stillborn(Duration life) const noexcept {
    return life <= Duration() || rules_.expire_after_access == Duration();
  }
  // The parts that an entry with this lifetime needs.
  Layout prepare(Duration life) noexcept {
    if (life.is_forever()) return common_parts_;
    if (!timed_.load(kRelaxed)) timed_.store(true, kRelaxed);
    return common_parts_ | Timer::kBit;
  }

  // Sets the times of an entry that is about to be stored.
  void start(Node& node, Duration life, Tick now) const noexcept;
  // Records a use of a live entry that has a Slide.
  void slide(Node& node, Tick now) const noexcept;
  // Whether an entry is live, or expired and still to be served as stale.
  bool is_kept(const Node& node, Tick now) const noexcept {
    return now < after(node.deadline(), rules_.keep_stale_for);
  }

 private:
  Duration jittered(Duration length, uint32_t hash) const noexcept;

  const Rules rules_;
  const Layout common_parts_;
  // Relaxed: set before a timed entry is stored, under that shard's lock or
  // ahead of it, so the lock orders it before whoever meets the entry.
  Atomic<bool> timed_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LIFETIMES_H_
