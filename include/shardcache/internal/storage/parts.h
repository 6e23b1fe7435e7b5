// The optional parts of an entry.

#ifndef SHARDCACHE_INTERNAL_STORAGE_PARTS_H_
#define SHARDCACHE_INTERNAL_STORAGE_PARTS_H_

#include <cstddef>
#include <cstdint>

#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

struct PinStripe;

// An entry's optional parts lie in front of its Node, so an entry pays only for
// those that it has. A Layout has a bit for each.
using Layout = uint32_t;
inline constexpr int kPartBits = 5;
inline constexpr Layout kAllParts = (1 << kPartBits) - 1;

struct Timer {
  static constexpr Layout kBit = 1;
  // Relaxed: readers only move it later, under the shared lock, and the
  // exclusive lock orders them before a writer acts on it.
  Atomic<Tick> deadline{kNever};
};

// Comes with a Timer whose deadline moves later with each use.
struct Slide {
  static constexpr Layout kBit = 2;
  // The entry expires at this time, however far its Timer has moved. Written
  // under the exclusive lock.
  Tick limit = kNever;
};

// Left out for a weight of 1.
struct Weight {
  static constexpr Layout kBit = 4;
  size_t value = 1;
};

// The release on clearing `requested` pairs with the next claim's acquire on
// setting it. The other two are relaxed: a failed load writes them before it
// leaves the shard, whose lock orders them before the next load. After a
// failure, `due` is the end of the back-off, also past the deadline.
struct Refresh {
  static constexpr Layout kBit = 8;
  Atomic<Tick> due{kNever};
  Atomic<uint32_t> failures{0};
  Atomic<bool> requested{false};
};

// For Options::keep_pinned: counts an entry's Handles apart from the references
// that the library holds for a moment. See PinnedWeight.
struct Pins {
  static constexpr Layout kBit = 16;
  static constexpr uint32_t kInShard = 1;
  static constexpr uint32_t kOneHandle = 2;

  // Acquire and release, so the thread that takes the entry's weight off the
  // stripe comes after the one that added it.
  Atomic<uint32_t> state{0};
  PinStripe* stripe = nullptr;
};

// Stands in for the Timer of an entry that was given a lifetime after it was
// stored, and cannot grow because Handles may point into it. It lies in an
// array beside the entry's Chunk, and the entry gets a Timer when it next
// moves.
struct SideTimer {
  static constexpr Layout kBit = 1 << kPartBits;
  Timer timer;
  uint32_t hash = 0;  // The Node's own field now leads to its Chunk.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_PARTS_H_
