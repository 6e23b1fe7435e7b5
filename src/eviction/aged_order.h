#ifndef SHARDCACHE_SRC_EVICTION_AGED_ORDER_H_
#define SHARDCACHE_SRC_EVICTION_AGED_ORDER_H_

#include <array>
#include <vector>

#include "shardcache/internal/eviction/order.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/node_list.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// LRU to within two generations, with no relinking on a hit.
//
// The recency list is cut into one bucket for each generation. A hit only
// writes the present generation's low byte into the entry's mark. An entry that
// reaches the old end with a later mark is moved to the bucket of that mark,
// where exact LRU would have it. (CLOCK moves it to the newest end, which keeps
// an entry that was read once, long ago, for a whole second lap.)
class AgedOrder final : public EvictionOrder {
 public:
  void add(PageTable pages, NodeId id, Generation now) noexcept override;
  void adopt(PageTable pages, NodeId id, Generation now) noexcept override;
  void replace(PageTable pages, NodeId old, NodeId fresh,
               Generation now) noexcept override;
  void remove(PageTable pages, NodeId id, bool evicted) noexcept override;
  Victim victim(PageTable pages, const Node* keep,
                Generation now) noexcept override;
  Generation oldest() const noexcept override { return oldest_; }

 private:
  void list_queued(PageTable pages, size_t limit,
                   std::vector<NodeId>& out) const override;
  void list_oldest_queued(PageTable pages, size_t wanted, size_t limit,
                          Generation now,
                          std::vector<NodeId>& out) const override;
  NodeList& drain_queued(PageTable pages) noexcept override;
  NodeList& oldest_queue() noexcept override { return bucket(oldest_); }

  // Entries older than this many generations share the oldest bucket.
  static constexpr Generation kBuckets = kOldestAge + 1;

  static size_t index_of(Generation generation) noexcept {
    return static_cast<size_t>(generation) % kBuckets;
  }
  NodeList& bucket(Generation generation) noexcept {
    return buckets_[index_of(generation)];
  }

  void advance(PageTable pages, Generation now) noexcept;

  // Every node is in a bucket from oldest_ to newest_, fewer than kBuckets
  // apart, and was last used no earlier than its bucket unless that is the
  // oldest.
  Generation oldest_ = 0;
  Generation newest_ = 0;
  // Kept off the line above, which every call reads and few write.
  alignas(kCacheLine) std::array<NodeList, kBuckets> buckets_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_EVICTION_AGED_ORDER_H_
