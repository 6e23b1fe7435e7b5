#include "shardcache/internal/storage/node.h"

#include <cstdint>

#include "shardcache/internal/storage/chunk.h"
#include "shardcache/internal/storage/pinned_weight.h"

namespace shardcache::internal {

void Node::add_pin() noexcept {
  Pins& pins = part<Pins>();
  const uint32_t was = pins.state.fetch_add(Pins::kOneHandle, kAcqRel);
  if (was >= Pins::kOneHandle) return;
  pins.stripe->add_user();
  if (was == Pins::kInShard) pins.stripe->add(weight());
}

void Node::drop_pin() noexcept {
  Pins& pins = part<Pins>();
  const uint32_t was = pins.state.fetch_sub(Pins::kOneHandle, kAcqRel);
  if (was >= 2 * Pins::kOneHandle) return;
  if ((was & Pins::kInShard) != 0) pins.stripe->subtract(weight());
  pins.stripe->drop_user();
}

void Node::count_pins(bool is_in_shard) noexcept {
  Pins& pins = part<Pins>();
  const uint32_t was = is_in_shard
                           ? pins.state.fetch_or(Pins::kInShard, kAcqRel)
                           : pins.state.fetch_and(~Pins::kInShard, kAcqRel);
  if (was < Pins::kOneHandle) return;
  is_in_shard ? pins.stripe->add(weight()) : pins.stripe->subtract(weight());
}

void Node::copy_state_from(const Node& other) noexcept {
  set_mark(other.mark());
  if (has<Timer>()) {
    timer().deadline.store(other.timer().deadline.load(kRelaxed), kRelaxed);
  }
  if (has<Slide>()) part<Slide>() = other.part<Slide>();
  if (has<Weight>()) part<Weight>() = other.part<Weight>();
  if (has<Refresh>()) {
    const Refresh& from = other.part<Refresh>();
    part<Refresh>().due.store(from.due.load(kRelaxed), kRelaxed);
    part<Refresh>().failures.store(from.failures.load(kRelaxed), kRelaxed);
  }
  if (has<Pins>()) part<Pins>().stripe = other.part<Pins>().stripe;
}

SideTimer& Node::side_timer() const noexcept {
  return Chunk::of(*this).side_timer(*this);
}

}  // namespace shardcache::internal
