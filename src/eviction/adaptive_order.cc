#include "src/eviction/adaptive_order.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "shardcache/internal/eviction/marks.h"

namespace shardcache::internal {
namespace {

using adaptive_mark::kMain;
using adaptive_mark::kUsed;

constexpr Stamps kStamps(OrderKind::kAdaptive);
// A mark's age wraps after this many generations.
constexpr Generation kStampRange = 256 >> adaptive_mark::kStampShift;

// A ghost's note says whether its entry was in the main queue, and has some
// bits of the generation of the entry's last use.
constexpr uint8_t kGhostOfMain = 0x80;
constexpr uint8_t kGhostStamp = 0x7f;

// The generations in which a cache takes in as many entries as it holds.
constexpr Generation kTurnover = 16;
// Generations are short while a cache fills, and the tail stands still while
// nothing is evicted. It is dragged along, so that shards start out level.
constexpr Generation kOldestTail = 2 * kTurnover;
// A short probation queue makes room for its own arrivals, unless its shard is
// this much younger than others. Otherwise each chance burst of arrivals would
// push proven entries out of another shard.
constexpr Generation kProbationLead = kTurnover / 2;

// Each queue may always keep this fraction of the shard's weight.
constexpr uint64_t kMinProbationDivisor = 64;
constexpr uint64_t kMinMainDivisor = 16;

// What a returning key moves the probation limit by, in halves of its weight.
constexpr uint64_t kStep = 4;
// A key that no longer probation would have kept, and that never proved itself,
// is weak evidence. Without it probation would stay long throughout a loop.
constexpr uint64_t kWeakStep = 1;

// Probation is overlong once it is this fraction of the shard's weight above
// its limit. Less comes and goes by chance, as shards evict for each other.
constexpr uint64_t kOverlongDivisor = 16;
// A shard has room to spare once it has taken this fraction of its weight
// without evicting. Less can be the gap that one heavy victim left.
constexpr uint64_t kSpareRoomDivisor = 16;

// Weightless entries must still move along the queues, and sums must not wrap.
uint64_t weight_of(const Node& node) {
  return std::clamp<uint64_t>(node.weight(), 1, UINT32_MAX);
}

bool in_main(const Node& node) { return (node.mark() & kMain) != 0; }
bool is_used(const Node& node) { return (node.mark() & kUsed) != 0; }

// Wraps after four turnovers, so a long-dead entry can look young.
Generation age_of(const Node& node, Generation now) {
  return kStamps.age(node.mark(), now);
}

Generation earlier(Generation generation, Generation by) {
  return generation - std::min(generation, by);
}

}  // namespace

void AdaptiveOrder::add(PageTable pages, NodeId id, Generation now) noexcept {
  Node* const node = &pages.node(id);
  advance(now);
  ghosts_.prefetch(node->hash());
  if (size_++ == 0) {
    tail_ = now_;
    tail_fraction_ = 0;
  }
  if (added_since_eviction_ > weight_ / kSpareRoomDivisor)
    promote_overflow(pages);

  const uint64_t weight = weight_of(*node);
  weight_ += weight;
  added_since_eviction_ += weight;

  const uint8_t stamp = kStamps.of(now_);
  const std::optional<uint8_t> ghost = ghosts_.take(node->hash());
  if (ghost.has_value() && admits_to_main(pages, *ghost, weight)) {
    node->set_mark(kMain | stamp);
    main_.push_newest(pages, id);
  } else {
    node->set_mark(stamp);
    probation_.push_newest(pages, id);
    probation_weight_ += weight;
  }
}

void AdaptiveOrder::adopt(PageTable pages, NodeId id, Generation now) noexcept {
  advance(now);
  const Node& node = pages.node(id);
  if (size_++ == 0) tail_ = earlier(now_, kTurnover);
  weight_ += weight_of(node);
  if (!in_main(node)) probation_weight_ += weight_of(node);
  (in_main(node) ? main_ : probation_).push_newest(pages, id);
}

void AdaptiveOrder::replace(PageTable pages, NodeId old_id, NodeId fresh_id,
                            Generation now) noexcept {
  const Node* const old = &pages.node(old_id);
  Node* const fresh = &pages.node(fresh_id);
  advance(now);
  // May wrap, and then subtracts.
  const uint64_t gain = weight_of(*fresh) - weight_of(*old);
  weight_ += gain;
  if (!in_main(*old)) probation_weight_ += gain;
  fresh->set_mark(kStamps.after_use(old->mark(), now_));
  NodeList::substitute(pages, *old, fresh_id);
}

void AdaptiveOrder::remove(PageTable pages, NodeId id, bool evicted) noexcept {
  const Node* const node = &pages.node(id);
  const uint64_t weight = weight_of(*node);
  if (evicted) {
    advance_tail(weight, now_);
    added_since_eviction_ = 0;
  }
  note_departure(*node);
  NodeList::unlink(pages, *node);
  weight_ -= weight;
  ghosts_.fit(--size_);
  // A proven key need not prove itself again each time its value expires.
  if (evicted || (in_main(*node) && node->has_timer() && ghosts_.in_use())) {
    ghosts_.add(node->hash(),
                static_cast<uint8_t>((in_main(*node) ? kGhostOfMain : 0) |
                                     (last_use(*node) & kGhostStamp)));
  }
}

Victim AdaptiveOrder::victim(PageTable pages, const Node* keep,
                             Generation now) noexcept {
  advance(now);
  const uint64_t limit = probation_limit();
  for (int steps = 1;; ++steps) {
    const bool probation_first = probation_weight_ > limit;
    NodeId id = (probation_first ? probation_ : main_).oldest_but(pages, keep);
    if (id == kNoNode) {
      id = (probation_first ? main_ : probation_).oldest_but(pages, keep);
    }
    if (id == kNoNode) return {};
    const Node& node = pages.node(id);
    if (!is_used(node) || steps == kMaxSteps) {
      const bool leads = !in_main(node) && limit <= weight_ / 2;
      const NodeId next = NodeList::newer_than(node);
      if (next != kNoNode) ghosts_.prefetch(pages.node(next).hash());
      return {id, next, leads ? earlier(tail_, kProbationLead) : tail_};
    }
    advance_tail(weight_of(node), last_use(node));
    requeue_in_main(pages, id);
  }
}

void AdaptiveOrder::list_queued(PageTable pages, size_t limit,
                                std::vector<NodeId>& out) const {
  probation_.list(pages, limit, out);
  main_.list(pages, limit, out);
}

void AdaptiveOrder::list_oldest_queued(PageTable pages, size_t wanted,
                                       size_t limit, Generation /*now*/,
                                       std::vector<NodeId>& out) const {
  const auto is_cold = [](const Node& node) {
    return !is_used(node) && !node.is_pinned();
  };
  // Either queue may give up the next victim.
  size_t wanted_of_main = wanted;
  probation_.list_oldest(pages, limit / 2, wanted, is_cold, out);
  main_.list_oldest(pages, limit, wanted_of_main, is_cold, out);
}

NodeList& AdaptiveOrder::drain_queued(PageTable pages) noexcept {
  main_.take_all(pages, probation_);
  return main_;
}

// A parked entry counts as part of the main queue.
void AdaptiveOrder::note_parking(Node& node) noexcept {
  note_departure(node);
  node.set_mark(node.mark() | kMain);
}

uint64_t AdaptiveOrder::bounded_halves() const noexcept {
  return std::clamp(target_halves_, 2 * (weight_ / kMinProbationDivisor),
                    2 * (weight_ - weight_ / kMinMainDivisor));
}

void AdaptiveOrder::advance(Generation now) noexcept {
  if (now <= now_) return;
  now_ = now;
  tail_ = std::max(tail_, earlier(now, kOldestTail));
  if (lap_weight_ == 0) {
    lap_start_ = now;
    lap_weight_ = weight_ - probation_weight_;
  }
}

// The queue is taken to be spread evenly from the tail to `generation`.
void AdaptiveOrder::advance_tail(uint64_t weight,
                                 Generation generation) noexcept {
  if (generation <= tail_) return;
  tail_fraction_ += weight * static_cast<uint64_t>(generation - tail_);
  for (; tail_fraction_ >= weight_ && tail_ < generation; ++tail_) {
    tail_fraction_ -= weight_;
  }
}

Generation AdaptiveOrder::last_use(const Node& node) const noexcept {
  return earlier(now_, age_of(node, now_));
}

Generation AdaptiveOrder::main_victim_age(
    const Node& candidate) const noexcept {
  const Generation age = age_of(candidate, now_);
  // An unused entry cannot be younger than the lap. Taken at its word, a dead
  // one would turn every returning key away for a whole turnover.
  const bool wrapped =
      lap_weight_ != 0 && !is_used(candidate) && age < now_ - lap_start_;
  return wrapped ? age + kStampRange : age;
}

void AdaptiveOrder::note_departure(const Node& node) noexcept {
  if (in_main(node)) {
    lap_weight_ -= std::min(lap_weight_, weight_of(node));
  } else {
    probation_weight_ -= weight_of(node);
  }
}

bool AdaptiveOrder::admits_to_main(PageTable pages, uint8_t ghost,
                                   uint64_t weight) noexcept {
  // Returns turn the main queue, so that its unused entries reach its old end.
  if (!main_.empty() && is_used(pages.node(main_.oldest()))) {
    requeue_in_main(pages, main_.oldest());
  }
  const Generation age = (now_ - ghost) & kGhostStamp;
  const bool beats_main_victim =
      main_.empty() || age < main_victim_age(pages.node(main_.oldest()));

  // LRU keeps an entry for a turnover, or longer if others are erased.
  const Generation lru_reach = std::max(kTurnover, now_ - tail_);
  target_halves_ = bounded_halves();
  if (beats_main_victim && age < lru_reach) {
    target_halves_ += weight * kStep;
  } else {
    const uint64_t step = (ghost & kGhostOfMain) != 0 ? kStep : kWeakStep;
    target_halves_ -= std::min(target_halves_, weight * step);
  }
  // Evictions only keep pace with arrivals. An overlong probation queue shrinks
  // when keys skip it, and those push nothing out of the main queue.
  return beats_main_victim ||
         probation_weight_ > probation_limit() + weight_ / kOverlongDivisor;
}

void AdaptiveOrder::requeue_in_main(PageTable pages, NodeId id) noexcept {
  Node& node = pages.node(id);
  note_departure(node);
  node.set_mark(static_cast<uint8_t>((node.mark() | kMain) & ~kUsed));
  main_.move_to_newest(pages, id);
}

void AdaptiveOrder::promote_overflow(PageTable pages) noexcept {
  // Two for each insert, so that a backlog shrinks.
  for (int i = 0; i < 2 && !probation_.empty(); ++i) {
    const NodeId id = probation_.oldest();
    if (probation_weight_ - weight_of(pages.node(id)) <= probation_limit()) {
      return;
    }
    requeue_in_main(pages, id);
  }
}

}  // namespace shardcache::internal
