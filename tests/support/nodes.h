#ifndef SHARDCACHE_TESTS_SUPPORT_NODES_H_
#define SHARDCACHE_TESTS_SUPPORT_NODES_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <vector>

#include "shardcache/internal/eviction/order.h"
#include "shardcache/internal/storage/entry.h"
#include "shardcache/internal/storage/slab.h"

namespace shardcache::test {

// A slab of resident entries, for tests of one part of a segment. An entry's
// key is the number of those that were added before it.
class Nodes {
 public:
  using Entry = internal::Entry<size_t, int>;

  Nodes() { slab.initialize(Entry::type(), order.get()); }
  Nodes(const Nodes&) = delete;
  Nodes& operator=(const Nodes&) = delete;
  ~Nodes() {
    for (const internal::NodeId id : ids_) {
      if (id != internal::kNoNode) Entry::release(slab.retire(id));
    }
  }

  internal::NodeId add(uint64_t hash = 0, internal::Layout layout = 0) {
    const internal::NodeId id = slab.allocate(layout);
    auto* entry =
        new (pages().address(id)) Entry(internal::node_hash(hash), layout);
    entry->construct(ids_.size(), 0);
    entry->set_resident();
    return ids_.emplace_back(id);
  }
  void free(internal::NodeId id) {
    ids_[entry(id).key()] = internal::kNoNode;
    entry(id).clear_resident();
    slab.free(id);
  }

  // kNoNode for one that has been freed.
  internal::NodeId operator[](size_t key) const { return ids_[key]; }
  size_t size() const { return ids_.size(); }
  const internal::PageTable& pages() const { return slab.pages(); }
  Entry& entry(internal::NodeId id) const {
    return static_cast<Entry&>(pages().node(id));
  }

  const std::unique_ptr<internal::EvictionOrder> order =
      internal::EvictionOrder::make(internal::OrderKind::kAged);
  internal::Slab slab;

 private:
  std::vector<internal::NodeId> ids_;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_NODES_H_
