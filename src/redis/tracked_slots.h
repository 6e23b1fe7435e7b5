#ifndef SHARDCACHE_SRC_REDIS_TRACKED_SLOTS_H_
#define SHARDCACHE_SRC_REDIS_TRACKED_SLOTS_H_

#include <array>
#include <cstddef>
#include <memory>

#include "shardcache/internal/redis/freshness.h"
#include "src/redis/slots.h"

namespace shardcache::redis::internal {

// The Freshness of the copies that one connection tracks. There is one for each
// group of neighbouring slots, so that a node which loses a slot loses only a
// small part of its copies. Without a cluster every key is in slot 0.
class TrackedSlots {
 public:
  // For a copy that has just been read.
  std::shared_ptr<const Freshness> track(Slot slot) {
    tracked_.set(slot);
    auto& group = groups_[slot / kGroupSize];
    if (group == nullptr) group = std::make_shared<Freshness>(until_);
    return group;
  }

  void extend(Tick until) {
    until_ = until;
    for (const auto& group : groups_) {
      if (group != nullptr) group->set_until(until);
    }
  }

  // Revokes the copies in these slots. Returns whether there were any.
  bool revoke(const SlotSet& slots) {
    const SlotSet lost = tracked_ & slots;
    if (lost.none()) return false;
    for (size_t slot = 0; slot < kSlotCount; ++slot) {
      if (!lost[slot]) continue;
      tracked_.reset(slot);
      auto& group = groups_[slot / kGroupSize];
      if (group != nullptr) group->revoke();
      group = nullptr;
    }
    return true;
  }

 private:
  static constexpr size_t kGroupSize = 256;

  Tick until_ = kNoTime;
  SlotSet tracked_;
  std::array<std::shared_ptr<Freshness>, kSlotCount / kGroupSize> groups_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_TRACKED_SLOTS_H_
