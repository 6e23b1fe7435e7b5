#include "shardcache/internal/exact_order.h"

#include <vector>

namespace shardcache::internal {

void ExactOrder::add(Node* node, Generation /*now*/) noexcept {
  node->set_mark(kInPlace);
  list_.push_newest(node);
}

void ExactOrder::replace(Node* old, Node* fresh, Generation now) noexcept {
  NodeList::unlink(old);
  add(fresh, now);
}

void ExactOrder::remove(Node* node, bool /*evicted*/) noexcept {
  NodeList::unlink(node);
}

Victim ExactOrder::victim(const Node* keep, Generation /*now*/,
                          const Node*& after) noexcept {
  for (int steps = 0;; ++steps) {
    Node* node = list_.oldest();
    if (node != nullptr && node == keep) node = list_.newer_than(node);
    if (node == nullptr) return {};
    if (node->mark() == kInPlace || steps == kMostSteps) {
      after = list_.newer_than(node);
      return {node, 0};
    }
    node->set_mark(kInPlace);
    list_.move_to_newest(node);
  }
}

void ExactOrder::list(Generation /*now*/, std::vector<Node*>& out) const {
  for (Node* n = list_.newest(); n != nullptr; n = list_.older_than(n)) {
    out.push_back(n);
  }
}

void ExactOrder::drain(NodeList& out) noexcept { out.take_all(list_); }

}  // namespace shardcache::internal
