// What each eviction order keeps in an entry's one-byte mark.

#ifndef SHARDCACHE_INTERNAL_EVICTION_MARKS_H_
#define SHARDCACHE_INTERNAL_EVICTION_MARKS_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

namespace shardcache::internal {

// A coarse time that all shards share, by which they compare their entries'
// ages. See GenerationClock.
using Generation = int64_t;
// Later than every generation: what a shard without entries reports.
inline constexpr Generation kNoEntries = std::numeric_limits<Generation>::max();

enum class OrderKind : uint8_t {
  kExact,  // kLru with one shard.
  kAged,   // kLru with several.
  kAdaptive,
};

// Ages from here on need not be told apart.
inline constexpr Generation kOldestAge = 31;

// kAged's mark is the low byte of the generation of the entry's last use.
// kAdaptive's has six bits of that, above these two flags.
namespace adaptive_mark {

// In the main queue, not on probation.
inline constexpr uint8_t kMain = 2;
// Used since it last moved in the queues.
inline constexpr uint8_t kUsed = 1;
inline constexpr int kStampShift = 2;

}  // namespace adaptive_mark

// Reads and writes the generation in the marks of one kind of order.
class Stamps {
 public:
  constexpr explicit Stamps(OrderKind kind) noexcept
      : kind_(kind),
        shift_(kind == OrderKind::kAdaptive ? adaptive_mark::kStampShift : 0) {}

  // A mark with no flags. Also what a number of generations adds to a mark.
  constexpr uint8_t of(Generation generation) const noexcept {
    return static_cast<uint8_t>(static_cast<uint64_t>(generation) << shift_);
  }
  // The largest mark of a generation. Another mark's distance below it, as a
  // byte, is at least of(n) exactly if that mark is n or more generations old.
  constexpr uint8_t last_of(Generation generation) const noexcept {
    return static_cast<uint8_t>(of(generation + 1) - 1);
  }

  // Wraps, so an entry that has long been unused can look young. kExact keeps
  // no ages.
  constexpr Generation age(uint8_t mark, Generation now) const noexcept {
    if (kind_ == OrderKind::kExact) return 0;
    return static_cast<uint8_t>(last_of(now) - mark) >> shift_;
  }

  // How soon an entry should go, from 0 to kRanks - 1: its age, and for
  // kAdaptive kUnprovenPenalty more if it has not been used since it arrived.
  static constexpr size_t kUnprovenPenalty = 32;
  static constexpr size_t kRanks = 64 + kUnprovenPenalty;
  constexpr size_t rank(uint8_t mark, Generation now) const noexcept {
    const Generation old = age(mark, now);
    if (kind_ != OrderKind::kAdaptive) {
      return static_cast<size_t>(std::min(old, kOldestAge));
    }
    const bool is_proven =
        (mark & (adaptive_mark::kMain | adaptive_mark::kUsed)) != 0;
    return static_cast<size_t>(old) + (is_proven ? 0 : kUnprovenPenalty);
  }

  // Keeps the flags.
  constexpr uint8_t redate(uint8_t mark, Generation generation) const noexcept {
    return static_cast<uint8_t>(of(generation) | (mark & (of(1) - 1)));
  }

  // For kAdaptive, uses in the generation in which an entry last changed do not
  // count: a burst of reads straight after a miss says nothing of later ones.
  constexpr uint8_t after_use(uint8_t mark, Generation used) const noexcept {
    const uint8_t dated = redate(mark, used);
    if (kind_ != OrderKind::kAdaptive || dated == mark) return dated;
    return dated | adaptive_mark::kUsed;
  }

 private:
  OrderKind kind_;
  int shift_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_MARKS_H_
