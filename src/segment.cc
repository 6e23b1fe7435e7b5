#include "shardcache/internal/segment.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

namespace shardcache::internal {

void Segment::substitute(Node* old, Node* fresh) noexcept {
  index_.replace(old, fresh);
  fresh->set_mark(old->mark());
  NodeList::substitute(old, fresh);
}

void Segment::remove_all(Remains& out) noexcept {
  if (order_ != nullptr) order_->drain(out.nodes);
  out.order = std::move(order_);
  out.index.swap(index_);
  out.timers.swap(timers_);
  weight_ = 0;
}

std::vector<Node*> Segment::list(Generation now) {
  std::vector<Node*> nodes;
  nodes.reserve(size());
  if (order_ != nullptr) order_->list(now, nodes);
  return nodes;
}

void Segment::add_load(Node* load) {
  if (loads_ == nullptr) loads_ = std::make_unique<Index>();
  loads_->reserve(load->hash());
  loads_->insert(load);
}

const char* Segment::find_fault(Generation now) {
  std::vector<Node*> nodes = list(now);
  if (nodes.size() != size()) return "the order and the index differ in size";
  Amount weight = 0;
  size_t timed = 0;
  for (const Node* node : nodes) {
    if (node->older->newer != node || node->newer->older != node) {
      return "an entry's links are broken";
    }
    if (!index_.contains(node)) return "an entry is not in the index";
    weight += node->weight();
    if (!node->has<Timer>()) continue;
    ++timed;
    if (!timers_.contains(node)) return "an entry is not among the timers";
  }
  std::sort(nodes.begin(), nodes.end(), std::less<>());
  if (std::adjacent_find(nodes.begin(), nodes.end()) != nodes.end()) {
    return "an entry is in the order twice";
  }
  if (weight != weight_) return "a shard's weight is not that of its entries";
  if (timed != timers_.size()) return "a timer has no entry";
  if (!timers_.is_valid()) return "the timers are out of order";
  return nullptr;
}

}  // namespace shardcache::internal
