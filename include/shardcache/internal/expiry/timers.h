#ifndef SHARDCACHE_INTERNAL_EXPIRY_TIMERS_H_
#define SHARDCACHE_INTERNAL_EXPIRY_TIMERS_H_

#include <cstddef>
#include <vector>

#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/slab.h"

namespace shardcache::internal {

// Finds a shard's expired entries. Knows nothing of locks.
//
// For each span of 1 KiB of the slab it keeps a time before which no entry
// there expires, and a tournament tree over the pages finds the earliest of
// these bounds. A bound may be too early. So nothing is written when an entry
// leaves, when its deadline moves later, or when a new one outlives its
// neighbours. A span is scanned, and its bound corrected, only when that bound
// has come due.
class Timers {
 public:
  // No entry's deadline is earlier.
  Tick earliest() const noexcept { return earliest_; }

  // Makes room to add() the node. If it throws, nothing has changed.
  void reserve(NodeId id) {
    if (span_of(id) >= bounds_.size()) grow(PageTable::page_of(id) + 1);
  }
  void add(NodeId id, Tick deadline) noexcept {
    if (deadline < bounds_[span_of(id)]) set(span_of(id), deadline);
  }

  // A resident node whose deadline is `time` or earlier, or kNoNode. Each span
  // that is scanned takes one of `steps`; kNoNode with none left means that the
  // search is unfinished.
  NodeId find_due(const Slab& slab, Tick time, int& steps) noexcept;

  // Gives back the memory for pages that the slab no longer has.
  void fit(const Slab& slab) noexcept;

  // Whether find_due() would find this node at this deadline.
  bool covers(NodeId id, Tick deadline) const noexcept;

 private:
  static constexpr int kSpanBits = 7;

  static constexpr size_t kSpansPerPage =
      1 << (PageTable::kOffsetBits - kSpanBits);

  static size_t span_of(NodeId id) noexcept { return id >> kSpanBits; }
  size_t leaves() const noexcept { return tree_.size() / 2; }

  void grow(size_t pages);
  void resize(size_t pages);
  void set(size_t span, Tick bound) noexcept;

  std::vector<Tick> bounds_;  // By span.
  // A complete binary tree with its root at 1 and a leaf for each page. Each
  // node is the earliest of the bounds below it.
  std::vector<Tick> tree_;
  Tick earliest_ = kNever;  // The root, where a write can read it directly.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EXPIRY_TIMERS_H_
