#ifndef SHARDCACHE_SRC_AGED_ORDER_H_
#define SHARDCACHE_SRC_AGED_ORDER_H_

#include <array>
#include <vector>

#include "shardcache/internal/node.h"
#include "shardcache/internal/node_list.h"
#include "shardcache/internal/order.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// LRU to within two generations, with no relinking on a hit.
//
// The recency list is cut into one stretch for each generation. A hit only
// writes the present generation's low byte into the entry's mark. An entry that
// reaches the old end with a later mark is moved to the stretch of that mark,
// where exact LRU would have it. (CLOCK moves it to the newest end, which keeps
// an entry that was read once, long ago, for a whole second lap.)
class AgedOrder final : public Order {
 public:
  void add(PageTable pages, NodeId id, Generation now) noexcept override;
  void adopt(PageTable pages, NodeId id, Generation now) noexcept override;
  void replace(PageTable pages, NodeId old, NodeId fresh,
               Generation now) noexcept override;
  void remove(PageTable pages, NodeId id, bool evicted) noexcept override;
  Victim victim(PageTable pages, const Node* keep,
                Generation now) noexcept override;
  Generation oldest() const noexcept override { return oldest_; }
  void list(PageTable pages, size_t limit,
            std::vector<NodeId>& out) const override;
  NodeList& drain(PageTable pages) noexcept override;

 private:
  // Entries older than this many generations share the oldest stretch.
  static constexpr Generation kStretches = kOldestAge + 1;

  static size_t index_of(Generation generation) noexcept {
    return static_cast<size_t>(generation) % kStretches;
  }
  NodeList& stretch(Generation generation) noexcept {
    return stretches_[index_of(generation)];
  }

  void advance(PageTable pages, Generation now) noexcept;

  // Every node is in a stretch from oldest_ to newest_, fewer than kStretches
  // apart, and was last used no earlier than its stretch unless that is the
  // oldest.
  Generation oldest_ = 0;
  Generation newest_ = 0;
  // Kept off the line above, which every call reads and few write.
  alignas(kCacheLine) std::array<NodeList, kStretches> stretches_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_AGED_ORDER_H_
