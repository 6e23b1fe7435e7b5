#ifndef SHARDCACHE_STRESS_TALLY_H_
#define SHARDCACHE_STRESS_TALLY_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <ostream>

namespace shardcache::stress {

// What callers saw happen: to compare with Stats, and to show what a run
// reached.
struct Tally {
  enum Kind : uint8_t {
    kCalls,
    kOverlapped,  // Calls during which another thread was in one.
    kLookups,
    kPuts,
    kLoads,
    kFailedLoads,
    kEvictions,  // These two are counted by the listener.
    kExpirations,
    kKinds,
  };
  static constexpr const char* kNames[kKinds] = {
      "calls", "overlapped",   "lookups",   "puts",
      "loads", "failed loads", "evictions", "expirations"};

  uint64_t& operator[](Kind kind) { return counts[kind]; }
  uint64_t operator[](Kind kind) const { return counts[kind]; }

  Tally& operator+=(const Tally& other) {
    for (size_t i = 0; i < kKinds; ++i) counts[i] += other.counts[i];
    return *this;
  }

  friend std::ostream& operator<<(std::ostream& out, const Tally& tally) {
    for (size_t i = 0; i < kKinds; ++i) {
      out << (i == 0 ? "" : ", ") << tally.counts[i] << ' ' << kNames[i];
    }
    return out;
  }

  std::array<uint64_t, kKinds> counts{};
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_TALLY_H_
