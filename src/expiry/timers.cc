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
    while (leaf < spans()) {
      leaf = 2 * leaf + (tree_[2 * leaf] == earliest_ ? 0 : 1);
    }
    const size_t span = leaf - spans();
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
  const size_t needed = slab.page_count()
                        << (PageTable::kOffsetBits - kSpanBits);
  // The large tree will do if there is no memory for a small one.
  if (needed <= spans() / 4) capture([&] { resize(needed); });
}

bool Timers::covers(NodeId id, Tick deadline) const noexcept {
  if (span_of(id) >= spans()) return false;
  for (size_t at = spans() + span_of(id); at != 0; at /= 2) {
    if (tree_[at] > deadline) return false;
  }
  return earliest_ == tree_[1];
}

void Timers::resize(size_t wanted) {
  const size_t count = absl::bit_ceil(wanted);
  std::vector<Tick> tree(2 * count, kNever);
  std::copy_n(tree_.data() + spans(), std::min(count, spans()),
              tree.data() + count);
  for (size_t at = count - 1; at != 0; --at) {
    tree[at] = std::min(tree[2 * at], tree[2 * at + 1]);
  }
  tree_.swap(tree);
  earliest_ = tree_[1];
}

void Timers::set(size_t span, Tick bound) noexcept {
  for (size_t at = spans() + span; tree_[at] != bound; at /= 2) {
    tree_[at] = bound;
    if (at == 1) {
      earliest_ = bound;
      return;
    }
    bound = std::min(bound, tree_[at ^ 1]);
  }
}

}  // namespace shardcache::internal
