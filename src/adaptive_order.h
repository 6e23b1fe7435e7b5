#ifndef SHARDCACHE_SRC_ADAPTIVE_ORDER_H_
#define SHARDCACHE_SRC_ADAPTIVE_ORDER_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "shardcache/internal/node.h"
#include "shardcache/internal/node_list.h"
#include "shardcache/internal/order.h"
#include "src/ghost_table.h"

namespace shardcache::internal {

// Policy::kAdaptive; docs/policies.md has the reasons and the measurements.
//
// A new entry waits in a first-in first-out probation queue, and moves on to
// the main queue, a CLOCK, only if it is used there. An evicted entry leaves a
// ghost that says when it was last used. A key that comes back skips probation
// if that was later than the last use of the entry it would push out, which is
// never so in a loop. Returns that LRU would have served lengthen probation,
// and the others shorten it.
class AdaptiveOrder final : public Order {
 public:
  void add(Node* node, Generation now) noexcept override;
  void replace(Node* old, Node* fresh, Generation now) noexcept override;
  void remove(Node* node, bool evicted) noexcept override;
  Victim victim(const Node* keep, Generation now) noexcept override;
  Generation oldest() const noexcept override;
  void list(Generation now, std::vector<Node*>& out) const override;
  void drain(NodeList& out) noexcept override;

  // The part of the shard's weight that probation aims to hold.
  double probation_share() const noexcept { return probation_share_; }

 private:
  static constexpr double kLeastShare = 0.01;
  static constexpr double kMostShare = 0.9;

  // Decides whether a key with this ghost skips probation, and adapts the share
  // in steps of `step`.
  bool judge_return(uint8_t ghost, double step) noexcept;
  // Moves an entry, from either queue, to the far end of the main queue.
  void requeue_in_main(Node* node) noexcept;
  // Lets unproven entries into the main queue, while there is room to spare.
  void spill() noexcept;
  bool exceeds_share(size_t weight) const noexcept;

  NodeList probation_;
  NodeList main_;
  GhostTable ghosts_;
  size_t size_ = 0;
  size_t weight_ = 0;  // Of both queues.
  size_t probation_weight_ = 0;
  size_t added_since_eviction_ = 0;  // A weight.
  double probation_share_ = kLeastShare;
  // A moving average of the generations in which the last weight_ came in.
  double arrival_ = 0;
  // The latest that a call has brought; no mark is later.
  Generation now_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_ADAPTIVE_ORDER_H_
