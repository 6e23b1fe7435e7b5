#ifndef SHARDCACHE_INTERNAL_STORAGE_REMOVALS_H_
#define SHARDCACHE_INTERNAL_STORAGE_REMOVALS_H_

#include <cstdint>
#include <utility>

#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// The retired entries that one call holds, to be reported and released once it
// holds no lock. It never allocates, so a removal cannot fail.
class Removals {
 public:
  Removals() = default;
  Removals(const Removals&) = delete;
  Removals& operator=(const Removals&) = delete;

  // A node that is expired at `now` has that as its cause, whatever removed it.
  static RemovalCause cause_for(const Node& node, RemovalCause cause,
                                Tick now) noexcept {
    return node.is_expired(now) ? RemovalCause::kExpired : cause;
  }

  // Takes over the shard's reference.
  void add(Node* node, RemovalCause cause, Tick now) noexcept {
    node->set_mark(static_cast<uint8_t>(cause_for(*node, cause, now)));
    node->set_next_retired(nullptr);
    if (first_ == nullptr) {
      first_ = node;
    } else {
      last_->set_next_retired(node);
    }
    last_ = node;
  }
  // The same for an entry that is not to be reported: it was never stored, or
  // it has moved.
  void discard(Node* node) noexcept {
    node->set_next_retired(std::exchange(discarded_, node));
  }

  // Reports a node that was discarded after all.
  void report_discarded(Node* node, RemovalCause cause) noexcept {
    for (Node* rest = std::exchange(discarded_, nullptr); rest != nullptr;) {
      Node* next = pop(rest);
      next == node ? add(next, cause, kNoTime) : discard(next);
    }
  }

  bool empty() const noexcept {
    return first_ == nullptr && discarded_ == nullptr;
  }

  // These hand a node to the caller, or return null. take() goes in order.
  Node* take() noexcept { return pop(first_); }
  Node* take_discarded() noexcept { return pop(discarded_); }

  static RemovalCause cause_of(const Node& taken) noexcept {
    return static_cast<RemovalCause>(taken.mark());
  }

 private:
  static Node* pop(Node*& chain) noexcept {
    return chain == nullptr ? nullptr
                            : std::exchange(chain, chain->next_retired());
  }

  Node* first_ = nullptr;
  Node* last_ = nullptr;
  Node* discarded_ = nullptr;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_REMOVALS_H_
