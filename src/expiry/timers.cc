#include "shardcache/internal/expiry/timers.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/numeric/bits.h"
#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {

NodeId Timers::find_due(const Slab& slab, Tick time, int& steps) noexcept {
  while (steps > 0 && earliest_ <= time) {
    --steps;
    size_t leaf = 1;
    while (leaf < leaves()) {
      leaf = 2 * leaf + (tree_[2 * leaf] == earliest_ ? 0 : 1);
    }
    size_t span = (leaf - leaves()) * kSpansPerPage;
    while (bounds_[span] != earliest_) ++span;
    const Slab::Run run =
        slab.places_in(static_cast<NodeId>(span << kSpanBits), 1 << kSpanBits);
    NodeId first = kNoNode;
    Tick first_deadline = kNever;
    for (uint32_t i = 0; i < run.count; ++i) {
      const NodeId id = run.first + i * run.step;
      const Node& node = slab.pages().node(id);
      if (node.is_resident() && node.deadline() < first_deadline) {
        first = id;
        first_deadline = node.deadline();
      }
    }
    set(span, first_deadline);
    if (first_deadline <= time) return first;
  }
  return kNoNode;
}

void Timers::fit(const Slab& slab) noexcept {
  // The large arrays will do if there is no memory for small ones.
  if (slab.page_count() <= leaves() / 4) {
    capture([&] { resize(slab.page_count()); });
  }
}

bool Timers::covers(NodeId id, Tick deadline) const noexcept {
  if (span_of(id) >= bounds_.size() || bounds_[span_of(id)] > deadline) {
    return false;
  }
  for (size_t at = leaves() + PageTable::page_of(id); at != 0; at /= 2) {
    if (tree_[at] > deadline) return false;
  }
  return earliest_ == tree_[1];
}

void Timers::grow(size_t pages) { resize(pages + pages / 4); }

void Timers::resize(size_t pages) {
  const size_t count = absl::bit_ceil(pages);
  std::vector<Tick> bounds(pages * kSpansPerPage, kNever);
  std::vector<Tick> tree(2 * count, kNever);
  for (size_t span = 0; span < std::min(bounds.size(), bounds_.size());
       ++span) {
    bounds[span] = bounds_[span];
    Tick& leaf = tree[count + span / kSpansPerPage];
    leaf = std::min(leaf, bounds[span]);
  }
  for (size_t at = count - 1; at != 0; --at) {
    tree[at] = std::min(tree[2 * at], tree[2 * at + 1]);
  }
  bounds_.swap(bounds);
  tree_.swap(tree);
  earliest_ = tree_[1];
}

void Timers::set(size_t span, Tick bound) noexcept {
  bounds_[span] = bound;
  const size_t page = span / kSpansPerPage;
  const Tick* const first = &bounds_[page * kSpansPerPage];
  bound = *std::min_element(first, first + kSpansPerPage);
  for (size_t at = leaves() + page; tree_[at] != bound; at /= 2) {
    tree_[at] = bound;
    if (at == 1) {
      earliest_ = bound;
      return;
    }
    bound = std::min(bound, tree_[at ^ 1]);
  }
}

}  // namespace shardcache::internal
