#ifndef SHARDCACHE_INTERNAL_EXPIRY_LIFETIMES_H_
#define SHARDCACHE_INTERNAL_EXPIRY_LIFETIMES_H_

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>

#include "absl/base/optimization.h"
#include "shardcache/duration.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/expiry/coarse_clock.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/sync/primitives.h"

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

  // Gives every entry a Refresh part, in which its failed loads are counted.
  // Called before any other use.
  void track_failures() noexcept { common_parts_ |= Refresh::kBit; }

  Tick now() const;
  bool is_timed() const noexcept { return timed_.load(kRelaxed); }
  // kNoTime, without reading the clock, until some entry has needed it. Called
  // under a shard's lock, it covers all of that shard's entries.
  Tick now_if_timed() const { return is_timed() ? now() : kNoTime; }

  // A time that is exact enough to compare with `deadline`. While that is far
  // off, this may be a tick or two behind now().
  SHARDCACHE_INTERNAL_INLINE Tick now_for(Tick deadline) const {
    if (ABSL_PREDICT_TRUE(uses_coarse_clock_)) {
      const Tick coarse = coarse_now();
      if (ABSL_PREDICT_TRUE(coarse + kMargin < deadline)) return coarse;
    }
    return now();
  }
  // Whether an entry with this layout is live. Sets `now` as by now_for().
  SHARDCACHE_INTERNAL_INLINE bool is_live(const Node& node, Layout layout,
                                          Tick& now) const {
    const Tick deadline = node.deadline(layout);
    now = now_for(deadline);
    return now < deadline;
  }
  // now_for() for a write to a shard whose entries last until `earliest`. It
  // may start a `life` at that time.
  SHARDCACHE_INTERNAL_INLINE Tick now_for_write(Tick earliest,
                                                Duration life) const {
    return now_for(life < kShortestCoarseLife ? kNoTime : earliest);
  }

  // The lifetime of a value that was given no ttl of its own, from what ttl_of
  // said.
  Duration default_life(Duration of_value, uint32_t hash) const noexcept {
    const Duration life = of_value < rules_.expire_after_write
                              ? of_value
                              : rules_.expire_after_write;
    return rules_.jitter == 0 ? life : jittered(life, hash);
  }
  bool is_too_short(Duration life) const noexcept {
    return life <= Duration() || rules_.expire_after_access == Duration();
  }
  // The parts that an entry with this lifetime needs.
  Layout prepare(Duration life) noexcept {
    if (life.is_forever()) return common_parts_;
    if (!timed_.load(kRelaxed)) timed_.store(true, kRelaxed);
    return common_parts_ | Timer::kBit;
  }

  // Sets the times of an entry that is about to be stored.
  void start(Node& node, Duration life, Tick now) const noexcept {
    if (ABSL_PREDICT_TRUE(common_parts_ == 0)) {
      node.part<Timer>().deadline.store(after(now, life), kRelaxed);
    } else {
      start_all(node, life, now);
    }
  }
  // Replaces the lifetime of an entry that has a timer, under the exclusive
  // lock. It is no use of the entry, so expire_after_access runs on.
  static void restart(Node& node, Duration life, Tick now) noexcept {
    const Tick deadline = after(now, std::max(life, Duration()));
    if (node.has<Slide>()) {
      node.part<Slide>().limit = deadline;
    } else {
      node.timer().deadline.store(deadline, kRelaxed);
    }
  }
  // Records a use of a live entry that has a Slide.
  // Time moves a tick at once, so most hits on a hot entry write nothing.
  void slide(Node& node, Tick now) const noexcept {
    const Tick wanted = after(now, rules_.expire_after_access);
    Atomic<Tick>& deadline = node.part<Timer>().deadline;
    Tick present = deadline.load(kRelaxed);
    while (present < wanted &&
           !deadline.compare_exchange_weak(present, wanted, kRelaxed)) {
    }
  }
  // By the precise clock, which is read only for an entry that will expire.
  Duration time_left(const Node& node) const {
    const Tick deadline = node.deadline();
    return deadline == kNever ? Duration::forever() : until(now(), deadline);
  }
  // Whether an entry is live, or expired and still to be served as stale.
  bool is_live_or_stale(const Node& node, Tick now) const noexcept {
    return now < after(node.deadline(), rules_.keep_stale_for);
  }

 private:
  static constexpr Tick kMargin = kCoarseMargin.to_chrono().count();
  // Starting such a life at the coarse time shortens it by under 1%.
  static constexpr Duration kShortestCoarseLife = 2 * kCoarseMargin.to_chrono();

  void start_all(Node& node, Duration life, Tick now) const noexcept;
  Duration jittered(Duration length, uint32_t hash) const noexcept;

  const Rules rules_;
  Layout common_parts_;  // Those that every entry has.
  const bool uses_coarse_clock_;
  // Relaxed: set before a timed entry is stored, under that shard's lock or
  // ahead of it, so the lock orders it before whoever meets the entry.
  Atomic<bool> timed_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EXPIRY_LIFETIMES_H_
