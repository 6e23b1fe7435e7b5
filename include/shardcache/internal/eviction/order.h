// The order in which one shard gives up its entries.

#ifndef SHARDCACHE_INTERNAL_EVICTION_ORDER_H_
#define SHARDCACHE_INTERNAL_EVICTION_ORDER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "shardcache/internal/eviction/marks.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/node_list.h"

namespace shardcache::internal {

// No larger than two words, so that it is returned in registers.
struct Victim {
  NodeId id = kNoNode;
  NodeId next = kNoNode;  // A guess at the victim after this one, if any.
  // When it was last used, or an estimate of that. Shards are compared by it.
  Generation last_useful = kNoEntries;
};

// Owns its nodes' links and marks, but not the nodes. Knows nothing of locks:
// the caller excludes other calls, and hits (see Segment::touch).
//
// The heads of its lists lie inside this object. The PageTable maps page 0 to
// the object, so that they have NodeIds too.
class EvictionOrder {
 public:
  // The most entries that one call of victim() may look at.
  static constexpr int kMaxSteps = 1024;

  static std::unique_ptr<EvictionOrder> make(OrderKind kind);
  virtual ~EvictionOrder() = default;

  // Starts fetching what add() will read for this hash. It may run beside hits.
  virtual void prefetch_for_add(uint32_t /*hash*/) const noexcept {}
  virtual void add(PageTable pages, NodeId id, Generation now) noexcept = 0;
  // Adds a node from another shard, and keeps its mark. Nodes come oldest
  // first.
  virtual void adopt(PageTable pages, NodeId id, Generation now) noexcept = 0;
  // A new value for the same key, which counts as a use.
  virtual void replace(PageTable pages, NodeId old, NodeId fresh,
                       Generation now) noexcept = 0;
  // `evicted` says that the node goes to make room.
  virtual void remove(PageTable pages, NodeId id, bool evicted) noexcept = 0;

  // The entry to evict next, which is never `keep`; no node only if there is no
  // other. It stays in the order, and the caller may leave it there. When the
  // steps run out, the result is the best entry seen.
  virtual Victim victim(PageTable pages, const Node* keep,
                        Generation now) noexcept = 0;
  // A quick estimate of the next victim's last_useful; better early than late.
  // Only asked of an order that has entries.
  virtual Generation oldest() const noexcept = 0;

  // As victim(), but never a pinned entry. Those that it meets are parked in a
  // list of their own, so that the next call does not meet them again. It may
  // return no node while there is one, if many are pinned.
  Victim unpinned_victim(PageTable pages, const Node* keep,
                         Generation now) noexcept;
  // As victim(), also among the parked entries.
  Victim any_victim(PageTable pages, const Node* keep, Generation now) noexcept;

  // Appends up to `limit` nodes, from the newest end.
  void list(PageTable pages, size_t limit, std::vector<NodeId>& out) const;
  // Appends nodes from the old end, until `wanted` of them have not been used
  // since they were queued there, or there are `limit` in all.
  void list_oldest(PageTable pages, size_t wanted, size_t limit, Generation now,
                   std::vector<NodeId>& out) const;
  // Joins all nodes into one list, the oldest first, in a time that does not
  // depend on how many there are. The order is then only fit to be destroyed.
  NodeList& drain(PageTable pages) noexcept;

 private:
  // These three leave out the parked nodes.
  virtual void list_queued(PageTable pages, size_t limit,
                           std::vector<NodeId>& out) const = 0;
  virtual void list_oldest_queued(PageTable pages, size_t wanted, size_t limit,
                                  Generation now,
                                  std::vector<NodeId>& out) const = 0;
  virtual NodeList& drain_queued(PageTable pages) noexcept = 0;

  // A victim is about to be parked.
  virtual void note_parking(Node& /*node*/) noexcept {}
  // The queue at whose old end a parked node comes back.
  virtual NodeList& oldest_queue() noexcept = 0;

  // Looks at a few parked nodes in turn, and brings back the first that has
  // lost its last Handle.
  void unpark(PageTable pages, int steps) noexcept;

  // They leave it as they would leave a queue, since a node does not need to
  // know which list it is in.
  NodeList parked_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_ORDER_H_
