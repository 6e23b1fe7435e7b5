#include "shardcache/internal/timer_heap.h"

#include <algorithm>
#include <cstddef>
#include <vector>

#include "shardcache/internal/errors.h"

namespace shardcache::internal {
namespace {

// Each level passed writes to one node, which is a cache miss; four children
// halve the levels, and fit one cache line.
constexpr size_t kChildren = 4;
constexpr size_t kFewestSlots = 8;

size_t parent_of(size_t position) { return (position - 1) / kChildren; }

}  // namespace

void TimerHeap::reserve() {
  if (slots_.size() == slots_.capacity()) {
    slots_.reserve(std::max(kFewestSlots, slots_.size() + slots_.size() / 2));
  }
}

void TimerHeap::add(Node* node) noexcept {
  slots_.emplace_back();
  sift(slots_.size() - 1, {node->deadline(), node});
}

void TimerHeap::remove(Node* node) noexcept {
  const size_t hole = node->part<Timer>().heap_position;
  const Slot last = slots_.back();
  slots_.pop_back();
  if (hole < slots_.size()) sift(hole, last);
  if (slots_.capacity() / 4 > std::max(kFewestSlots, slots_.size())) {
    capture([this] {  // The large array will do.
      std::vector<Slot> smaller;
      smaller.reserve(slots_.capacity() / 2);
      smaller.assign(slots_.begin(), slots_.end());
      slots_.swap(smaller);
    });
  }
}

Node* TimerHeap::find_expired(Tick now, Duration grace, int& steps) noexcept {
  while (steps > 0 && !empty() && after(slots_[0].filed, grace) <= now) {
    --steps;
    Node* node = slots_[0].node;
    const Tick deadline = node->deadline();
    if (after(deadline, grace) <= now) return node;
    sift(0, {deadline, node});
  }
  return nullptr;
}

bool TimerHeap::is_valid() const noexcept {
  for (size_t i = 0; i < slots_.size(); ++i) {
    const Slot& slot = slots_[i];
    if (slot.node->part<Timer>().heap_position != i ||
        slot.filed > slot.node->deadline() ||
        (i > 0 && slots_[parent_of(i)].filed > slot.filed)) {
      return false;
    }
  }
  return true;
}

bool TimerHeap::contains(const Node* node) const noexcept {
  const size_t position = node->part<Timer>().heap_position;
  return position < slots_.size() && slots_[position].node == node;
}

void TimerHeap::place(size_t position, Slot slot) noexcept {
  slots_[position] = slot;
  slot.node->part<Timer>().heap_position = position;
}

// Moves the hole up or down to where `slot` belongs, and fills it.
void TimerHeap::sift(size_t hole, Slot slot) noexcept {
  while (hole > 0 && slot.filed < slots_[parent_of(hole)].filed) {
    place(hole, slots_[parent_of(hole)]);
    hole = parent_of(hole);
  }
  for (;;) {
    const size_t first = hole * kChildren + 1;
    const size_t end = std::min(first + kChildren, slots_.size());
    size_t earliest = first;
    for (size_t child = first + 1; child < end; ++child) {
      if (slots_[child].filed < slots_[earliest].filed) earliest = child;
    }
    if (first >= end || slot.filed <= slots_[earliest].filed) break;
    place(hole, slots_[earliest]);
    hole = earliest;
  }
  place(hole, slot);
}

}  // namespace shardcache::internal
