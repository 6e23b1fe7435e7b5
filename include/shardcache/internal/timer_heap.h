#ifndef SHARDCACHE_INTERNAL_TIMER_HEAP_H_
#define SHARDCACHE_INTERNAL_TIMER_HEAP_H_

#include <cstddef>
#include <vector>

#include "shardcache/duration.h"
#include "shardcache/internal/node.h"
#include "shardcache/internal/tick.h"

namespace shardcache::internal {

// The nodes that have a Timer, earliest deadline first. Owns none of them and
// knows nothing of locks.
//
// A hit that slides a deadline does not tell the heap. The node stays filed
// under its old deadline and is refiled when that comes up, so it is looked at
// once a lifetime, not once a hit.
class TimerHeap {
 public:
  bool empty() const noexcept { return slots_.empty(); }
  size_t size() const noexcept { return slots_.size(); }

  // Makes room for one add(). If it throws, nothing has changed.
  void reserve();
  void add(Node* node) noexcept;
  void remove(Node* node) noexcept;

  // A node that has been expired for `grace`, or null. It stays in the heap.
  // Each node refiled or returned takes one of `steps`; null with none left
  // means that the search is unfinished.
  Node* find_expired(Tick now, Duration grace, int& steps) noexcept;

  void swap(TimerHeap& other) noexcept { slots_.swap(other.slots_); }

  // Whether the heap's invariants hold, and whether it has `node`.
  bool is_valid() const noexcept;
  bool contains(const Node* node) const noexcept;

 private:
  struct Slot {
    Tick filed;  // Never later than the node's deadline.
    Node* node;
  };

  void place(size_t position, Slot slot) noexcept;
  void sift(size_t hole, Slot slot) noexcept;

  std::vector<Slot> slots_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_TIMER_HEAP_H_
