#ifndef SHARDCACHE_STRESS_HARNESS_COUNTS_H_
#define SHARDCACHE_STRESS_HARNESS_COUNTS_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <ostream>

namespace shardcache::stress {

// What callers saw happen: to compare with Stats, and to show what a run
// reached.
struct Counts {
  enum Kind : uint8_t {
    kCalls,
    kOverlapped,  // Calls during which another thread was in one.
    kLookups,
    kPuts,
    kLoads,
    kFailedLoads,
    kEvictions,  // These two are counted by the listener.
    kExpirations,
    kOverwritesInPlace,  // Of those that callers checked.
    kCompactions,        // Shrinks that moved boxed values.
    kShardGrowths,       // Rounds whose random calls added shards.
    kKinds,
  };
  static constexpr const char* kNames[kKinds] = {
      "calls",       "overlapped",   "lookups",
      "puts",        "loads",        "failed loads",
      "evictions",   "expirations",  "overwrites in place",
      "compactions", "shard growths"};

  uint64_t& operator[](Kind kind) { return by_kind[kind]; }
  uint64_t operator[](Kind kind) const { return by_kind[kind]; }

  Counts& operator+=(const Counts& other) {
    for (size_t i = 0; i < kKinds; ++i) by_kind[i] += other.by_kind[i];
    return *this;
  }

  friend std::ostream& operator<<(std::ostream& out, const Counts& counts) {
    for (size_t i = 0; i < kKinds; ++i) {
      out << (i == 0 ? "" : ", ") << counts.by_kind[i] << ' ' << kNames[i];
    }
    return out;
  }

  std::array<uint64_t, kKinds> by_kind{};
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_COUNTS_H_
