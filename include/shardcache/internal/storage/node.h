// The part of an entry that does not depend on its key and value types. The
// slab, the index, the eviction order and the timers work on it alone.

#ifndef SHARDCACHE_INTERNAL_STORAGE_NODE_H_
#define SHARDCACHE_INTERNAL_STORAGE_NODE_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/storage/parts.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Names a node within one shard, in half the size of a pointer. See PageTable.
using NodeId = uint32_t;
inline constexpr NodeId kNoNode = 0;

struct alignas(8) Links {
  NodeId older = kNoNode;
  NodeId newer = kNoNode;
};

// An entry is in one of these states:
// - Resident: it is in a shard, which holds one reference. The links belong to
//   the shard's EvictionOrder.
// - Retired: it has left the shard, whose reference passes to the call that
//   removed it. That call chains it through the links, and drops the reference
//   after unlocking.
// - Free: the last reference is gone, the key and value are destroyed, and the
//   place is in its Slab or on the way back there.
// Handles hold further references, taken under the shard's lock or from another
// Handle. The key never changes. The value is overwritten or moved only under
// the exclusive lock, while the shard's reference is the only one.
class Node : public Links {
 public:
  // So few bits make a Node 16 bytes, and an entry of two words 32.
  static constexpr int kHashBits = 24;

  // Starts with one reference. Requires size_of_parts(layout) bytes in front.
  Node(uint32_t hash, Layout layout) noexcept : state_(kReference | layout) {
    set_hash_field(hash);
    if (layout != 0) construct_parts(layout);
  }
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  // The low bits of the key's hash. Not valid once the node is retired.
  uint32_t hash() const noexcept {
    return ABSL_PREDICT_FALSE(has<SideTimer>()) ? side_timer().hash
                                                : hash_field();
  }

  // The EvictionOrder's note on this entry; once retired, the RemovalCause.
  // Relaxed: readers race to write it and any of their values will do, and the
  // exclusive lock orders them before a writer reads it.
  uint8_t mark() const noexcept { return mark_.load(kRelaxed); }
  void set_mark(uint8_t mark) noexcept { mark_.store(mark, kRelaxed); }
  // Leaves the cache line clean if nothing changes.
  void update_mark(uint8_t mark) noexcept {
    if (ABSL_PREDICT_FALSE(this->mark() != mark)) set_mark(mark);
  }

  // Relaxed: the caller's lock or reference already keeps the entry alive.
  // Returns the layout.
  Layout add_reference() noexcept {
    const uint32_t state = state_.fetch_add(kReference, kRelaxed);
    if (state >= kTooManyReferences) {
      die("shardcache: more than 32 million handles to one entry");
    }
    return state & (kResident - 1);
  }
  // Returns true for the last one. Releases this holder's reads to whoever
  // acquires here or in is_unshared(), and then destroys or overwrites.
  bool drop_reference() noexcept {
    return state_.fetch_sub(kReference, kAcqRel) < 2 * kReference;
  }
  bool is_unshared() const noexcept {
    return state_.load(kAcquire) < 2 * kReference;
  }

  // A Handle to an entry that has Pins calls these, beside holding a reference.
  void add_pin() noexcept;
  void drop_pin() noexcept;
  // Whether eviction must pass over the entry. Under the exclusive lock, a
  // false result stays so.
  bool is_pinned() const noexcept {
    return has<Pins>() && part<Pins>().state.load(kAcquire) >= Pins::kOneHandle;
  }

  // Relaxed: this bit is written under the shard's exclusive lock, and read
  // under either.
  bool is_resident() const noexcept {
    return (state_.load(kRelaxed) & kResident) != 0;
  }
  // No other thread has a reference yet.
  void set_resident() noexcept {
    const uint32_t state = state_.load(kRelaxed);
    state_.store(state | kResident, kRelaxed);
    if (ABSL_PREDICT_FALSE((state & Pins::kBit) != 0)) count_pins(true);
  }
  void clear_resident() noexcept {
    const uint32_t state = state_.load(kAcquire);
    // With no other reference nobody can race, which spares an atomic update.
    if (ABSL_PREDICT_TRUE(state < 2 * kReference &&
                          (state & Pins::kBit) == 0)) {
      state_.store(state & ~kResident, kRelaxed);
    } else {
      if ((state & Pins::kBit) != 0) count_pins(false);
      state_.fetch_and(~kResident, kRelaxed);
    }
  }

  // A retired node keeps its distance from the start of its chunk in place of
  // the hash, so that it can be freed without its shard.
  void set_chunk_offset(uint32_t bytes) noexcept { set_hash_field(bytes); }
  uint32_t chunk_offset() const noexcept { return hash_field(); }
  // Takes the node back from retirement.
  void restore_hash(uint32_t hash) noexcept { set_hash_field(hash); }

  // A retired node's links hold a pointer to the next in a chain.
  Node* next_retired() const noexcept {
    void* next = nullptr;
    std::memcpy(&next, static_cast<const Links*>(this), sizeof next);
    return static_cast<Node*>(next);
  }
  void set_next_retired(Node* node) noexcept {
    const void* const next = node;
    std::memcpy(static_cast<void*>(static_cast<Links*>(this)), &next,
                sizeof next);
  }

  // Relaxed: these bits never change, except that the exclusive lock's holder
  // may add a SideTimer.
  Layout layout() const noexcept {
    return state_.load(kRelaxed) & (kResident - 1);
  }
  template <class Part>
  bool has() const noexcept {
    return (layout() & Part::kBit) != 0;
  }
  // Requires has<Part>().
  template <class Part>
  Part& part() const noexcept {
    // These two are always nearest, so a hit need not work out where they lie.
    const Layout nearer = Part::kBit <= Slide::kBit ? Timer::kBit : layout();
    return *std::launder(static_cast<Part*>(place_of<Part>(nearer)));
  }

  // Gives a resident node with no Timer its place's `side`. See Slab.
  void attach(SideTimer& side, uint32_t chunk_offset) noexcept {
    side.timer.deadline.store(kNever, kRelaxed);
    side.hash = hash();
    set_hash_field(chunk_offset);
    state_.fetch_or(SideTimer::kBit, kRelaxed);
  }
  // The parts that a copy of this node needs.
  Layout parts_for_copy() const noexcept {
    return (layout() & kAllParts) | (has<SideTimer>() ? Timer::kBit : 0);
  }

  // Whether using this entry takes a look at the clock.
  static constexpr bool is_timed(Layout layout) noexcept {
    return (layout & (kAnyTimer | Refresh::kBit)) != 0;
  }
  bool has_timer() const noexcept { return (layout() & kAnyTimer) != 0; }
  // Requires has_timer().
  Timer& timer() const noexcept {
    return has<Timer>() ? part<Timer>() : side_timer().timer;
  }
  size_t weight() const noexcept {
    return has<Weight>() ? part<Weight>().value : 1;
  }
  SHARDCACHE_INTERNAL_INLINE Tick deadline() const noexcept {
    return deadline(layout());
  }
  // The same for a caller that has already read the layout.
  SHARDCACHE_INTERNAL_INLINE Tick deadline(Layout own) const noexcept {
    if ((own & kAnyTimer) == 0) return kNever;
    if (ABSL_PREDICT_FALSE((own & Timer::kBit) == 0)) {
      return side_timer().timer.deadline.load(kRelaxed);
    }
    const Tick time = part<Timer>().deadline.load(kRelaxed);
    return (own & Slide::kBit) != 0 ? std::min(time, part<Slide>().limit)
                                    : time;
  }
  // The deadline that no use can put off.
  Tick fixed_deadline() const noexcept {
    return has<Slide>() ? part<Slide>().limit : deadline();
  }
  SHARDCACHE_INTERNAL_INLINE bool is_expired(Tick now) const noexcept {
    return deadline() <= now;
  }

  bool can_slide() const noexcept {
    return has<Slide>() && deadline() < part<Slide>().limit;
  }

  // Copies the mark and the parts of a node whose parts_for_copy() this has.
  void copy_state_from(const Node& other) noexcept;

  static constexpr size_t size_of_parts(Layout layout) noexcept {
    return room_for<Timer>(layout) + room_for<Slide>(layout) +
           room_for<Weight>(layout) + room_for<Refresh>(layout) +
           room_for<Pins>(layout);
  }

 private:
  // state_ holds the Layout, this flag, and the count of references.
  static constexpr uint32_t kResident = 2 * SideTimer::kBit;
  static constexpr uint32_t kReference = 2 * kResident;
  static constexpr uint32_t kTooManyReferences = 32'000'001 * kReference;
  static constexpr Layout kAnyTimer = Timer::kBit | SideTimer::kBit;

  template <class Part>
  static constexpr size_t room_for(Layout layout) noexcept {
    return (layout & Part::kBit) != 0 ? (sizeof(Part) + 7) / 8 * 8 : 0;
  }

  // Parts with lower bits lie nearer.
  template <class Part>
  void* place_of(Layout layout) const noexcept {
    return reinterpret_cast<char*>(const_cast<Node*>(this)) -
           size_of_parts((layout & (Part::kBit - 1)) | Part::kBit);
  }

  template <class Part>
  void construct_part(Layout layout) noexcept {
    if ((layout & Part::kBit) != 0) new (place_of<Part>(layout)) Part;
  }
  void construct_parts(Layout layout) noexcept {
    construct_part<Timer>(layout);
    if (ABSL_PREDICT_TRUE(layout == Timer::kBit)) return;
    construct_part<Slide>(layout);
    construct_part<Weight>(layout);
    construct_part<Refresh>(layout);
    construct_part<Pins>(layout);
  }

  SideTimer& side_timer() const noexcept;
  // Follows the entry into or out of its shard.
  void count_pins(bool is_in_shard) noexcept;

  uint32_t hash_field() const noexcept {
    return uint32_t{hash_high_} << 16 | hash_low_;
  }
  void set_hash_field(uint32_t bits) noexcept {
    hash_high_ = static_cast<uint8_t>(bits >> 16);
    hash_low_ = static_cast<uint16_t>(bits);
  }

  Atomic<uint32_t> state_;
  Atomic<uint8_t> mark_{0};
  uint8_t hash_high_ = 0;
  uint16_t hash_low_ = 0;
};

// The bits of a key's hash that its Node keeps.
inline uint32_t node_hash(uint64_t hash) noexcept {
  return static_cast<uint32_t>(hash) & ((1U << Node::kHashBits) - 1);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_NODE_H_
