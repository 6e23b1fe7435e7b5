#ifndef SHARDCACHE_INTERNAL_STORAGE_SLAB_H_
#define SHARDCACHE_INTERNAL_STORAGE_SLAB_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/base/optimization.h"
#include "shardcache/internal/storage/chunk.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/page_table.h"

namespace shardcache::internal {

// The memory of one shard's entries: chunks that are cut into places of one
// size, each for one entry. Knows nothing of locks.
//
// Chunks never move, since handles point into them. They grow with the number
// of entries, up to a page. A new entry takes the place that was freed last, or
// else one in the lowest page with room, so the highest pages empty first.
class Slab {
 public:
  // Nodes that lie at a fixed distance from each other. Some may be free.
  struct Run {
    NodeId first = kNoNode;
    NodeId step = 0;
    uint32_t count = 0;
  };

  Slab() noexcept;
  // Chunks with places in use are orphaned.
  ~Slab();

  const PageTable& pages() const noexcept { return pages_; }
  size_t page_count() const noexcept;

  // Comes before any other change. `order` becomes page 0.
  void initialize(const NodeType& type, void* order);
  const NodeType& type() const noexcept;

  // A place in which the caller must construct a Node before its next call.
  NodeId allocate(SizeClass size_class) {
    if (ABSL_PREDICT_TRUE(spare_ != kNoNode && spare_class_ == size_class)) {
      return std::exchange(spare_, kNoNode);
    }
    return allocate_from_chunk(size_class);
  }
  // Takes back the place of a node that is not resident, has no handle and
  // needs no destructor.
  void free(NodeId id) noexcept {
    if (ABSL_PREDICT_TRUE(spare_ == kNoNode && keeps_spare_)) {
      spare_ = id;
      spare_class_ = static_cast<uint16_t>(
          has_long_classes_ ? size_class(id)
                            : pages_.node(id).layout() & kAllParts);
    } else {
      free_to_chunk(id);
    }
  }
  // Gives up a node that is not resident. Its id is then void, and its place
  // comes back through Chunk::free_place().
  Node* retire(NodeId id) noexcept;
  // Undoes retire() for a node of any slab, and returns its new id. If it
  // throws, the node is still retired. `hash` is the node's.
  NodeId readmit(Node& retired, uint32_t hash);
  // Takes in a batch of the places that have come back. Returns whether more
  // are waiting.
  bool collect() noexcept;

  SizeClass size_class(NodeId id) const noexcept;
  // See Chunk::key_string().
  std::string& key_string(NodeId id);

  // See Chunk::add_side_timer().
  void add_side_timer(NodeId id);

  // The places that start within `words` words from `from`, in its page.
  Run places_in(NodeId from, NodeId words) const noexcept;

  // Compaction moves entries out of the highest chunks of each size class that
  // is less than two thirds full. Freeing starts a pass now and then, and
  // start_compaction() starts one at once.
  void start_compaction() noexcept;
  bool is_compacting() const noexcept { return !keeps_spare_ && has_pass(); }
  // The next entry that should move, or kNoNode when the pass has ended or
  // `steps` are used up. Each place that it looks at takes one.
  NodeId next_to_move(int& steps) noexcept;

  // These move an entry of `source` to this slab, which may be the same one.
  // reserve_move() takes a place, which has a Node with the entry's hash.
  // Either cancel_move() or finish_move() follows.
  //
  // An entry that has a handle, or whose move could throw, stays where it is,
  // and this slab borrows it as a page of its own. `source` must then be
  // destroyed without another change.
  NodeId reserve_move(const Slab& source, NodeId from);
  void cancel_move(NodeId to) noexcept;
  // Returns whether `from` was moved from, and is still to be retired.
  bool finish_move(Slab& source, NodeId from, NodeId to) noexcept;

  void swap(Slab& other) noexcept;

  // Returns the first broken invariant, or null.
  const char* broken_invariant(size_t residents) const noexcept;

 private:
  struct Page;
  struct Pool;
  struct State;

  NodeId allocate_from_chunk(SizeClass size_class);
  void free_to_chunk(NodeId id) noexcept;
  void flush_spare() noexcept;
  bool has_pass() const noexcept;
  uint32_t reserve_page();
  void vacate_page(uint32_t number) noexcept;
  Page& take_page(uint32_t number, Chunk* chunk, char* base) noexcept;
  NodeId borrow(Chunk& chunk, Node& node);
  void add_chunk(Pool& pool);
  void remove_chunk(uint32_t number) noexcept;
  void end_compaction() noexcept;

  // The place that was freed last. An insert that evicts takes it and leaves
  // another, and so touches nothing else of the slab.
  NodeId spare_ = kNoNode;
  uint16_t spare_class_ = 0;
  // False while freeing has more to do than to note the place.
  bool keeps_spare_ = false;
  bool has_long_classes_ = false;  // Some size class is more than a Layout.
  PageTable pages_;
  std::unique_ptr<State> state_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_SLAB_H_
