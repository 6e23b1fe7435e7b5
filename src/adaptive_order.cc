#include "src/adaptive_order.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <tuple>
#include <vector>

#include "shardcache/internal/adaptive_mark.h"

namespace shardcache::internal {
namespace {

using adaptive_mark::kMain;
using adaptive_mark::kStamp;
using adaptive_mark::kUsed;

// A ghost's note is kMain, as its entry had it, and these bits of the
// generation of the entry's last use.
constexpr uint8_t kGhostStamp = 0x7f;

// LRU keeps nothing that has gone unused for a capacity's worth of inserts.
constexpr Generation kLruReach = 16;
// How far an insert may turn the main queue to find an unused entry.
constexpr int kRivalSteps = 4;
// The return of a key that nothing short of a larger cache would have kept is
// weak evidence, but without it probation would stay long throughout a loop.
constexpr double kWeakEvidence = 0.125;
// A shard has room to spare once it has taken this fraction of its weight
// without evicting. Less can be the gap that one heavy victim left.
constexpr size_t kSpareRoomDivisor = 16;

// Weightless entries must still move along the queues.
size_t weight_of(const Node& node) {
  return std::max<size_t>(node.weight(), 1);
}

bool in_main(const Node& node) { return (node.mark() & kMain) != 0; }
bool is_used(const Node& node) { return (node.mark() & kUsed) != 0; }

// Wraps after four capacities of inserts, so a long-dead entry sometimes looks
// young. That turns returning keys away for a few generations, and no more.
Generation age_of(const Node& node, Generation now) {
  return (now - node.mark()) & kStamp;
}

Node* oldest_but(const NodeList& queue, const Node* keep) {
  Node* node = queue.oldest();
  return node != nullptr && node == keep ? queue.newer_than(node) : node;
}

}  // namespace

void AdaptiveOrder::add(Node* node, Generation now) noexcept {
  now_ = std::max(now_, now);
  if (added_since_eviction_ > weight_ / kSpareRoomDivisor) spill();

  const size_t weight = weight_of(*node);
  weight_ += weight;
  added_since_eviction_ += weight;
  ghosts_.fit(++size_);
  const double part = static_cast<double>(weight) /
                      static_cast<double>(std::max(weight_, weight));
  arrival_ += (static_cast<double>(now_) - arrival_) * part;

  const auto stamp = static_cast<uint8_t>(now_ & kStamp);
  const std::optional<uint8_t> ghost = ghosts_.take(node->hash());
  if (ghost.has_value() && judge_return(*ghost, part)) {
    node->set_mark(kMain | stamp);
    main_.push_newest(node);
  } else {
    node->set_mark(stamp);
    probation_.push_newest(node);
    probation_weight_ += weight;
  }
}

void AdaptiveOrder::replace(Node* old, Node* fresh, Generation now) noexcept {
  now_ = std::max(now_, now);
  // May wrap, and then subtracts.
  const size_t gain = weight_of(*fresh) - weight_of(*old);
  weight_ += gain;
  if (!in_main(*old)) probation_weight_ += gain;
  fresh->set_mark(
      adaptive_mark::after_hit(old->mark(), static_cast<uint8_t>(now_)));
  NodeList::substitute(old, fresh);
}

void AdaptiveOrder::remove(Node* node, bool evicted) noexcept {
  NodeList::unlink(node);
  weight_ -= weight_of(*node);
  if (!in_main(*node)) probation_weight_ -= weight_of(*node);
  ghosts_.fit(--size_);
  if (!evicted) return;
  added_since_eviction_ = 0;
  const Generation used = now_ - age_of(*node, now_);
  ghosts_.add(node->hash(), static_cast<uint8_t>((node->mark() & kMain) |
                                                 (used & kGhostStamp)));
}

Victim AdaptiveOrder::victim(const Node* keep, Generation now) noexcept {
  now_ = std::max(now_, now);
  for (int steps = 1;; ++steps) {
    Node* node = oldest_but(main_, keep);
    if (node == nullptr || exceeds_share(probation_weight_)) {
      if (Node* waiting = oldest_but(probation_, keep)) node = waiting;
    }
    if (node == nullptr) return {};
    if (!is_used(*node) || steps == kMostSteps) return {node, oldest()};
    requeue_in_main(node);
  }
}

Generation AdaptiveOrder::oldest() const noexcept {
  const auto arrival = static_cast<Generation>(arrival_);
  const Node* next = main_.oldest();
  if (next == nullptr) return arrival;
  return std::max(arrival, now_ - std::min(now_, age_of(*next, now_)));
}

void AdaptiveOrder::list(Generation now, std::vector<Node*>& out) const {
  now = std::max(now, now_);
  // The position breaks ties. Under clang 19, libstdc++ 12's std::stable_sort
  // gives a deprecation warning.
  std::vector<std::tuple<Generation, size_t, Node*>> by_age;
  for (const NodeList* queue : {&probation_, &main_}) {
    for (Node* n = queue->newest(); n != nullptr; n = queue->older_than(n)) {
      by_age.emplace_back(age_of(*n, now), by_age.size(), n);
    }
  }
  std::sort(by_age.begin(), by_age.end());
  for (const auto& item : by_age) out.push_back(std::get<Node*>(item));
}

void AdaptiveOrder::drain(NodeList& out) noexcept {
  out.take_all(main_);
  out.take_all(probation_);
}

bool AdaptiveOrder::judge_return(uint8_t ghost, double step) noexcept {
  for (int i = 0; i < kRivalSteps; ++i) {
    if (main_.empty() || !is_used(*main_.oldest())) break;
    requeue_in_main(main_.oldest());
  }
  const Generation age = (now_ - ghost) & kGhostStamp;
  const bool admit = main_.empty() || age < age_of(*main_.oldest(), now_);

  if (admit && age < kLruReach) {
    probation_share_ += step;
  } else {
    probation_share_ -= (ghost & kMain) != 0 ? step : step * kWeakEvidence;
  }
  probation_share_ = std::clamp(probation_share_, kLeastShare, kMostShare);
  return admit;
}

void AdaptiveOrder::requeue_in_main(Node* node) noexcept {
  if (!in_main(*node)) probation_weight_ -= weight_of(*node);
  node->set_mark(kMain | (node->mark() & kStamp));
  main_.move_to_newest(node);
}

void AdaptiveOrder::spill() noexcept {
  // Two for each insert, so that a backlog shrinks.
  for (int i = 0; i < 2 && !probation_.empty(); ++i) {
    Node* node = probation_.oldest();
    if (!exceeds_share(probation_weight_ - weight_of(*node))) return;
    requeue_in_main(node);
  }
}

bool AdaptiveOrder::exceeds_share(size_t weight) const noexcept {
  return static_cast<double>(weight) >
         probation_share_ * static_cast<double>(weight_);
}

}  // namespace shardcache::internal
