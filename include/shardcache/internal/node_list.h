#ifndef SHARDCACHE_INTERNAL_NODE_LIST_H_
#define SHARDCACHE_INTERNAL_NODE_LIST_H_

#include "shardcache/internal/hints.h"
#include "shardcache/internal/node.h"

namespace shardcache::internal {

// A circular list through the nodes' own links. It owns nothing, and a node
// can leave without knowing which list it is in.
class NodeList {
 public:
  NodeList() noexcept { join(&ends_, &ends_); }
  NodeList(const NodeList&) = delete;
  NodeList& operator=(const NodeList&) = delete;

  bool empty() const noexcept { return ends_.newer == &ends_; }

  // These return null past the ends.
  Node* oldest() const noexcept { return node_at(ends_.newer); }
  Node* newest() const noexcept { return node_at(ends_.older); }
  Node* newer_than(const Node* node) const noexcept {
    return node_at(node->newer);
  }
  Node* older_than(const Node* node) const noexcept {
    return node_at(node->older);
  }

  void push_newest(Node* node) noexcept {
    join(ends_.older, node);
    join(node, &ends_);
  }

  // These take the lines that a change at one end will write from other cores,
  // side by side. The writes themselves would wait for them one by one.
  void expect_push() const noexcept {
    prefetch_to_write(&ends_);
    prefetch_to_write(ends_.older);
  }
  void expect_pop() const noexcept {
    prefetch_to_write(&ends_);
    prefetch_to_write(ends_.newer);
  }

  static void unlink(Node* node) noexcept { join(node->older, node->newer); }

  // Null if the list is empty.
  Node* pop_oldest() noexcept {
    Node* node = oldest();
    if (node != nullptr) join(&ends_, node->newer);
    return node;
  }

  // `node` is in this list or another.
  void move_to_newest(Node* node) noexcept {
    unlink(node);
    push_newest(node);
  }

  // Puts `fresh` in the place of `old`.
  static void substitute(Node* old, Node* fresh) noexcept {
    join(old->older, fresh);
    join(fresh, old->newer);
  }

  // Moves all of `other`, in order, to the newest end.
  void take_all(NodeList& other) noexcept {
    if (other.empty()) return;
    join(ends_.older, other.ends_.newer);
    join(other.ends_.older, &ends_);
    join(&other.ends_, &other.ends_);
  }

 private:
  static void join(Links* older, Links* newer) noexcept {
    older->newer = newer;
    newer->older = older;
  }

  Node* node_at(Links* links) const noexcept {
    return links == &ends_ ? nullptr : static_cast<Node*>(links);
  }

  Links ends_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_NODE_LIST_H_
