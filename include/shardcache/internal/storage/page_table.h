#ifndef SHARDCACHE_INTERNAL_STORAGE_PAGE_TABLE_H_
#define SHARDCACHE_INTERNAL_STORAGE_PAGE_TABLE_H_

#include <cstddef>
#include <cstdint>

#include "shardcache/internal/storage/node.h"

namespace shardcache::internal {

// Turns a NodeId into an address. An id's high bits number a page, and its low
// bits count 8-byte words from that page's base address.
//
// Page 0 is the shard's EvictionOrder, so that the ends of its lists have ids
// too. Each other page is one chunk of the Slab. This is a view of the slab's
// table, and is good until the slab next allocates or frees.
class PageTable {
 public:
  static constexpr int kOffsetBits = 11;
  static constexpr size_t kWordBytes = 8;
  static constexpr size_t kPageBytes = kWordBytes << kOffsetBits;
  static constexpr size_t kMaxPages = size_t{1} << (32 - kOffsetBits);

  PageTable() = default;
  explicit PageTable(char* const* bases) noexcept : bases_(bases) {}

  static uint32_t page_of(NodeId id) noexcept { return id >> kOffsetBits; }
  static size_t offset_of(NodeId id) noexcept {
    return (id & ((1U << kOffsetBits) - 1)) * kWordBytes;
  }
  static NodeId id_at(size_t page, size_t offset) noexcept {
    return static_cast<NodeId>(page << kOffsetBits | offset / kWordBytes);
  }

  void* address(NodeId id) const noexcept {
    return bases_[page_of(id)] + offset_of(id);
  }
  Links& links(NodeId id) const noexcept {
    return *static_cast<Links*>(address(id));
  }
  Node& node(NodeId id) const noexcept {
    return *static_cast<Node*>(address(id));
  }

  // `ends` lies within the EvictionOrder.
  NodeId id_of_list(const Links& ends) const noexcept {
    return id_at(0, static_cast<size_t>(reinterpret_cast<const char*>(&ends) -
                                        bases_[0]));
  }
  // `node` is in a list.
  NodeId id_of(const Node& node) const noexcept {
    return links(node.older).newer;
  }

 private:
  char* const* bases_ = nullptr;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_PAGE_TABLE_H_
