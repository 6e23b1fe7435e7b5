// The part of an entry that does not depend on its key and value types. The
// index, the eviction order and the timers work on it alone.

#ifndef SHARDCACHE_INTERNAL_NODE_H_
#define SHARDCACHE_INTERNAL_NODE_H_

#include <cstddef>
#include <cstdint>
#include <new>

#include "absl/base/optimization.h"
#include "shardcache/internal/errors.h"
#include "shardcache/internal/sync.h"
#include "shardcache/internal/tick.h"

namespace shardcache::internal {

struct Links {
  Links* older = nullptr;
  Links* newer = nullptr;
};

// An entry's optional parts lie in front of its Node, in the same allocation,
// so an entry pays only for those that it has. A Layout says which.
using Layout = uint32_t;

struct Timer {
  static constexpr Layout kBit = 1;
  // Only moves later. Relaxed: readers push it under the shared lock, and the
  // exclusive lock orders them before a writer acts on it.
  Atomic<Tick> deadline{kNever};
  size_t heap_position = 0;
};

// Comes with a Timer whose deadline slides with use.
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

// Only the thread that set `requested` writes the other two. Its release on
// clearing the flag pairs with the next one's acquire on setting it.
struct Refresh {
  static constexpr Layout kBit = 8;
  Atomic<Tick> due{kNever};
  Atomic<uint32_t> failures{0};
  Atomic<bool> requested{false};
};

// Who owns an entry:
// - In a shard: the shard holds one reference. The links belong to its Order.
// - Removed: that reference passes to the Removals of the call that removed it,
//   which reuses the links and drops the reference after unlocking.
// - Handles hold further references, taken under the shard's lock or from
//   another Handle. The last reference of any kind destroys the entry.
// The key never changes. The value changes only under the exclusive lock, while
// the shard's reference is the only one.
class Node : public Links {
 public:
  // So few bits make a Node 24 bytes, and an entry of two words 40.
  static constexpr int kHashBits = 24;

  // Starts with one reference.
  Node(uint32_t hash, Layout layout) noexcept
      : references_(kReference | layout),
        hash_high_(static_cast<uint8_t>(hash >> 16)),
        hash_low_(static_cast<uint16_t>(hash)) {}
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  uint32_t hash() const noexcept {
    return uint32_t{hash_high_} << 16 | hash_low_;
  }

  // The Order's note on this entry; after removal, the cause. Relaxed: readers
  // race to write it and any of their values will do, and the exclusive lock
  // orders them before a writer reads it.
  uint8_t mark() const noexcept { return mark_.load(kRelaxed); }
  void set_mark(uint8_t mark) noexcept { mark_.store(mark, kRelaxed); }
  // Leaves the cache line clean if nothing changes.
  void update_mark(uint8_t mark) noexcept {
    if (ABSL_PREDICT_FALSE(this->mark() != mark)) set_mark(mark);
  }

  // Relaxed: the caller's lock or reference already keeps the entry alive.
  void add_reference() noexcept {
    if (references_.fetch_add(kReference, kRelaxed) >= kTooManyReferences) {
      die("shardcache: more than 200 million handles to one entry");
    }
  }
  // Returns true for the last one. Releases this holder's reads to whoever
  // acquires here or in is_unshared(), and then destroys or overwrites.
  bool drop_reference() noexcept {
    return is_unshared() ||
           references_.fetch_sub(kReference, kAcqRel) < 2 * kReference;
  }
  bool is_unshared() const noexcept {
    return references_.load(kAcquire) < 2 * kReference;
  }

  // Relaxed: these bits never change.
  Layout layout() const noexcept {
    return references_.load(kRelaxed) & (kReference - 1);
  }
  template <class Part>
  bool has() const noexcept {
    return (layout() & Part::kBit) != 0;
  }
  // Requires has<Part>().
  template <class Part>
  Part& part() const noexcept {
    return *std::launder(static_cast<Part*>(place_of<Part>()));
  }

  // Whether using this entry takes a look at the clock.
  bool is_timed() const noexcept {
    return (layout() & (Timer::kBit | Refresh::kBit)) != 0;
  }
  size_t weight() const noexcept {
    return has<Weight>() ? part<Weight>().value : 1;
  }
  Tick deadline() const noexcept {
    return has<Timer>() ? part<Timer>().deadline.load(kRelaxed) : kNever;
  }
  bool is_expired(Tick now) const noexcept { return deadline() <= now; }

  bool can_slide() const noexcept {
    return has<Slide>() && deadline() < part<Slide>().limit;
  }

  static constexpr size_t size_of_parts(Layout layout) noexcept {
    return room_for<Timer>(layout) + room_for<Slide>(layout) +
           room_for<Weight>(layout) + room_for<Refresh>(layout);
  }

 protected:
  // Requires size_of_parts(layout()) bytes in front of *this.
  void construct_parts() noexcept {
    if (has<Timer>()) new (place_of<Timer>()) Timer;
    if (has<Slide>()) new (place_of<Slide>()) Slide;
    if (has<Weight>()) new (place_of<Weight>()) Weight;
    if (has<Refresh>()) new (place_of<Refresh>()) Refresh;
  }

 private:
  static constexpr uint32_t kReference = 16;  // The Layout lies below.
  static constexpr uint32_t kTooManyReferences = 200'000'001 * kReference;

  template <class Part>
  static constexpr size_t room_for(Layout layout) noexcept {
    return (layout & Part::kBit) != 0 ? (sizeof(Part) + 7) / 8 * 8 : 0;
  }

  // Parts with lower bits lie nearer.
  template <class Part>
  void* place_of() const noexcept {
    const Layout nearer = layout() & (Part::kBit - 1);
    return reinterpret_cast<char*>(const_cast<Node*>(this)) -
           size_of_parts(nearer | Part::kBit);
  }

  Atomic<uint32_t> references_;
  Atomic<uint8_t> mark_{0};
  const uint8_t hash_high_;
  const uint16_t hash_low_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_NODE_H_
