#ifndef SHARDCACHE_INTERNAL_STORAGE_NODE_LIST_H_
#define SHARDCACHE_INTERNAL_STORAGE_NODE_LIST_H_

#include <cstddef>
#include <vector>

#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/page_table.h"

namespace shardcache::internal {

// A circular list through the nodes' own links. It owns nothing, and a node
// can leave without knowing which list it is in. A list must be a member of an
// EvictionOrder, which gives its ends an id; see PageTable.
class NodeList {
 public:
  NodeList() = default;
  NodeList(const NodeList&) = delete;
  NodeList& operator=(const NodeList&) = delete;

  // Whether `link` leads to a node, and not to the ends of a list.
  static bool is_node(NodeId link) noexcept {
    return PageTable::page_of(link) != 0;
  }

  bool empty() const noexcept { return !is_node(ends_.newer); }

  // These four return kNoNode past the ends.
  NodeId oldest() const noexcept { return node_at(ends_.newer); }
  NodeId newest() const noexcept { return node_at(ends_.older); }
  static NodeId newer_than(const Node& node) noexcept {
    return node_at(node.newer);
  }
  static NodeId older_than(const Node& node) noexcept {
    return node_at(node.older);
  }

  // The oldest node other than `keep`, which may be null.
  NodeId oldest_but(PageTable pages, const Node* keep) const noexcept {
    const NodeId id = oldest();
    return id != kNoNode && &pages.node(id) == keep ? newer_than(*keep) : id;
  }

  // Appends nodes, newest first, until `out` has `limit`.
  void list(PageTable pages, size_t limit, std::vector<NodeId>& out) const {
    for (NodeId id = newest(); id != kNoNode && out.size() < limit;
         id = older_than(pages.node(id))) {
      out.push_back(id);
    }
  }

  // Appends nodes, oldest first, and counts `wanted` down for each that
  // is_cold(const Node&). Stops when that is 0, or `out` has `limit`.
  template <class IsCold>
  void list_oldest(PageTable pages, size_t limit, size_t& wanted,
                   IsCold is_cold, std::vector<NodeId>& out) const {
    for (NodeId id = oldest();
         id != kNoNode && wanted != 0 && out.size() < limit;
         id = newer_than(pages.node(id))) {
      out.push_back(id);
      if (is_cold(pages.node(id))) --wanted;
    }
  }

  bool is_newest(PageTable pages, const Node& node) const noexcept {
    return node.newer == pages.id_of_list(ends_);
  }

  void push_oldest(PageTable pages, NodeId id) noexcept {
    if (empty()) return push_newest(pages, id);
    pages.links(id) = {pages.id_of_list(ends_), ends_.newer};
    pages.links(ends_.newer).older = id;
    ends_.newer = id;
  }
  void push_newest(PageTable pages, NodeId id) noexcept {
    append(pages, id, id);
  }

  static void unlink(PageTable pages, const Node& node) noexcept {
    const Links links = node;
    pages.links(links.older).newer = links.newer;
    pages.links(links.newer).older = links.older;
  }

  // The node is in this list or another.
  void move_to_newest(PageTable pages, NodeId id) noexcept {
    unlink(pages, pages.node(id));
    push_newest(pages, id);
  }

  // Puts `fresh` in the place of `old`.
  static void substitute(PageTable pages, const Node& old,
                         NodeId fresh) noexcept {
    const Links links = old;
    pages.links(fresh) = links;
    pages.links(links.older).newer = fresh;
    pages.links(links.newer).older = fresh;
  }

  // Moves all of `other`, in order, to the newest end.
  void take_all(PageTable pages, NodeList& other) noexcept {
    if (other.empty()) return;
    append(pages, other.ends_.newer, other.ends_.older);
    other.ends_ = Links();
  }

 private:
  static NodeId node_at(NodeId link) noexcept {
    return is_node(link) ? link : kNoNode;
  }

  // Adds the nodes from `first` to `last`, which are linked to each other.
  void append(PageTable pages, NodeId first, NodeId last) noexcept {
    const NodeId self = pages.id_of_list(ends_);
    const NodeId before = ends_.older == kNoNode ? self : ends_.older;
    pages.links(first).older = before;
    pages.links(last).newer = self;
    pages.links(before).newer = first;
    ends_.older = last;
  }

  // An empty list's links are its own id, or kNoNode before it knows that.
  Links ends_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_NODE_LIST_H_
