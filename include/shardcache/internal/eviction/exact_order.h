#ifndef SHARDCACHE_INTERNAL_EVICTION_EXACT_ORDER_H_
#define SHARDCACHE_INTERNAL_EVICTION_EXACT_ORDER_H_

#include <cstdint>
#include <vector>

#include "shardcache/internal/eviction/order.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/node_list.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// The textbook LRU list: a hit moves its entry to the newest end.
//
// Hits run side by side under the shared lock, and one at a time may relink. A
// hit that finds another doing so does not wait. It marks its entry, which is
// moved when it comes up for eviction.
class ExactOrder final : public EvictionOrder {
 public:
  // Safe beside other calls of touch().
  void touch(PageTable pages, Node& node) noexcept {
    if (relinking_.load(kRelaxed) || relinking_.exchange(true, kAcquire)) {
      node.update_mark(kOwedMove);
      return;
    }
    node.update_mark(kInPlace);
    if (!list_.is_newest(pages, node)) {
      list_.move_to_newest(pages, pages.id_of(node));
    }
    relinking_.store(false, kRelease);
  }

  void add(PageTable pages, NodeId id, Generation now) noexcept override;
  void adopt(PageTable pages, NodeId id, Generation now) noexcept override;
  void replace(PageTable pages, NodeId old, NodeId fresh,
               Generation now) noexcept override;
  void remove(PageTable pages, NodeId id, bool evicted) noexcept override;
  Victim victim(PageTable pages, const Node* keep,
                Generation now) noexcept override;
  Generation oldest() const noexcept override { return 0; }

 private:
  void list_queued(PageTable pages, size_t limit,
                   std::vector<NodeId>& out) const override;
  void list_oldest_queued(PageTable pages, size_t wanted, size_t limit,
                          Generation now,
                          std::vector<NodeId>& out) const override;
  NodeList& drain_queued(PageTable pages) noexcept override;
  NodeList& oldest_queue() noexcept override { return list_; }

  static constexpr uint8_t kInPlace = 0;
  static constexpr uint8_t kOwedMove = 1;

  // Guards the links among readers: its release store pairs with the next
  // reader's acquiring exchange. The shard's lock orders readers with writers.
  Atomic<bool> relinking_{false};
  NodeList list_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_EXACT_ORDER_H_
