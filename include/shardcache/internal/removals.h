#ifndef SHARDCACHE_INTERNAL_REMOVALS_H_
#define SHARDCACHE_INTERNAL_REMOVALS_H_

#include <cstdint>

#include "shardcache/internal/node.h"
#include "shardcache/internal/node_list.h"
#include "shardcache/internal/tick.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// The entries that one call has taken out of the cache, in order, to be
// reported and released once it holds no lock. It never allocates, so a removal
// cannot fail.
class Removals {
 public:
  // Takes over the shard's reference. A node that is expired at `now` has that
  // as its cause, whatever removed it.
  void add(Node* node, RemovalCause cause, Tick now) noexcept {
    if (node->is_expired(now)) cause = RemovalCause::kExpired;
    node->set_mark(static_cast<uint8_t>(cause));
    nodes_.push_newest(node);
  }

  bool empty() const noexcept { return nodes_.empty(); }

  // Hands the earliest to the caller, or returns null.
  Node* take() noexcept { return nodes_.pop_oldest(); }

  static RemovalCause cause_of(const Node& taken) noexcept {
    return static_cast<RemovalCause>(taken.mark());
  }

 private:
  NodeList nodes_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_REMOVALS_H_
