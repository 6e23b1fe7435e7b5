// The part of an entry that does not depend on its key and value types. The
// slab, the index, the eviction order and the timers work on it alone.

#ifndef SHARDCACHE_INTERNAL_STORAGE_NODE_H_
#define SHARDCACHE_INTERNAL_STORAGE_NODE_H_

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Names a node within one shard, in half the size of a pointer. See PageTable.
using NodeId = uint32_t;
inline constexpr NodeId kNoNode = 0;

struct alignas(8) Links {
  NodeId older = kNoNode;
  NodeId newer = kNoNode;
};

// An entry's optional parts lie in front of its Node, so an entry pays only for
// those that it has. A Layout has a bit for each.
using Layout = uint32_t;
inline constexpr int kLayoutBits = 4;

struct Timer {
  static constexpr Layout kBit = 1;
  // Relaxed: readers only move it later, under the shared lock, and the
  // exclusive lock orders them before a writer acts on it.
  Atomic<Tick> deadline{kNever};
};

// Comes with a Timer whose deadline moves later with each use.
struct Slide {
  static constexpr Layout kBit = 2;
  // The deadline slides no further. Written under the exclusive lock.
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

// An entry is in one of these states:
// - Resident: it is in a shard, which holds one reference. The links belong to
//   the shard's Order.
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
    return uint32_t{hash_high_} << 16 | hash_low_;
  }

  // The Order's note on this entry; once retired, the RemovalCause. Relaxed:
  // readers race to write it and any of their values will do, and the exclusive
  // lock orders them before a writer reads it.
  uint8_t mark() const noexcept { return mark_.load(kRelaxed); }
  void set_mark(uint8_t mark) noexcept { mark_.store(mark, kRelaxed); }
  // Leaves the cache line clean if nothing changes.
  void update_mark(uint8_t mark) noexcept {
    if (ABSL_PREDICT_FALSE(this->mark() != mark)) set_mark(mark);
  }

  // Relaxed: the caller's lock or reference already keeps the entry alive.
  void add_reference() noexcept {
    if (state_.fetch_add(kReference, kRelaxed) >= kTooManyReferences) {
      die("shardcache: more than 130 million handles to one entry");
    }
  }
  // Returns true for the last one. Releases this holder's reads to whoever
  // acquires here or in is_unshared(), and then destroys or overwrites.
  bool drop_reference() noexcept {
    return state_.fetch_sub(kReference, kAcqRel) < 2 * kReference;
  }
  bool is_unshared() const noexcept {
    return state_.load(kAcquire) < 2 * kReference;
  }

  // Relaxed: this bit is read and written under the shard's exclusive lock.
  bool is_resident() const noexcept {
    return (state_.load(kRelaxed) & kResident) != 0;
  }
  // No other thread has a reference yet.
  void set_resident() noexcept {
    state_.store(state_.load(kRelaxed) | kResident, kRelaxed);
  }
  void clear_resident() noexcept {
    // With no other reference nobody can race, which spares an atomic update.
    if (const uint32_t state = state_.load(kAcquire); state < 2 * kReference) {
      state_.store(state & ~kResident, kRelaxed);
    } else {
      state_.fetch_and(~kResident, kRelaxed);
    }
  }

  // A retired node keeps its distance from the start of its chunk in place of
  // the hash, so that it can be freed without its shard.
  void set_chunk_offset(uint32_t bytes) noexcept { set_hash_field(bytes); }
  uint32_t chunk_offset() const noexcept { return hash(); }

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

  // Relaxed: these bits never change.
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

  // Whether using this entry takes a look at the clock.
  static constexpr bool is_timed(Layout layout) noexcept {
    return (layout & (Timer::kBit | Refresh::kBit)) != 0;
  }
  size_t weight() const noexcept {
    return has<Weight>() ? part<Weight>().value : 1;
  }
  Tick deadline() const noexcept { return deadline(layout()); }
  // The same for a caller that has already read the layout.
  Tick deadline(Layout own) const noexcept {
    return (own & Timer::kBit) != 0 ? part<Timer>().deadline.load(kRelaxed)
                                    : kNever;
  }
  bool is_expired(Tick now) const noexcept { return deadline() <= now; }

  bool can_slide() const noexcept {
    return has<Slide>() && deadline() < part<Slide>().limit;
  }

  // Copies the mark and the parts of a node that has the same layout.
  void copy_state_from(const Node& other) noexcept;

  static constexpr size_t size_of_parts(Layout layout) noexcept {
    return room_for<Timer>(layout) + room_for<Slide>(layout) +
           room_for<Weight>(layout) + room_for<Refresh>(layout);
  }

 private:
  // state_ holds the Layout, this flag, and the count of references.
  static constexpr uint32_t kResident = 1 << kLayoutBits;
  static constexpr uint32_t kReference = 2 * kResident;
  static constexpr uint32_t kTooManyReferences = 130'000'001 * kReference;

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
    construct_part<Slide>(layout);
    construct_part<Weight>(layout);
    construct_part<Refresh>(layout);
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

inline void Node::copy_state_from(const Node& other) noexcept {
  set_mark(other.mark());
  if (has<Timer>()) part<Timer>().deadline.store(other.deadline(), kRelaxed);
  if (has<Slide>()) part<Slide>() = other.part<Slide>();
  if (has<Weight>()) part<Weight>() = other.part<Weight>();
  if (has<Refresh>()) {
    const Refresh& from = other.part<Refresh>();
    part<Refresh>().due.store(from.due.load(kRelaxed), kRelaxed);
    part<Refresh>().failures.store(from.failures.load(kRelaxed), kRelaxed);
  }
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_NODE_H_
