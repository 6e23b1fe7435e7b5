#include "stress/harness/linearizability.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <sstream>
#include <string>
#include <unordered_set>
#include <vector>

#include "absl/hash/hash.h"

namespace shardcache::stress {
namespace {

// One key of a cache that only one thread calls.
struct State {
  Id value = kAbsent;
  Id load = kAbsent;  // The one in flight whose value is still to be stored.
};

// The specification: the state after `op`, or nothing if it cannot come next.
std::optional<State> apply(const Op& op, State state, const History& history) {
  if (op.found == kAbsent && history.loses_values) state.value = kAbsent;
  const bool matches = op.found == kUnknown || op.found == state.value ||
                       (op.found == kPresent && state.value != kAbsent) ||
                       (op.kind == Op::kJoin && op.found == state.load);
  if (!matches) return std::nullopt;
  switch (op.kind) {
    case Op::kRead:
    case Op::kJoin:
    case Op::kEraseKeysIf:
      return state;
    case Op::kWrite:
      if (history.has_listener && op.displaced != state.value) break;
      return State{op.stored, kAbsent};
    case Op::kLoadBegin:
      if (state.load != kAbsent) break;
      return State{kAbsent, op.load};
    case Op::kLoadEnd:
      return state.load == op.load ? State{op.stored, kAbsent} : state;
    case Op::kRemoval:
      return State{kAbsent, state.load};
    case Op::kRefusal:  // While there is a value there is no load.
    case Op::kClear:
    case Op::kEraseIf:
      return State{state.value, kAbsent};
  }
  return std::nullopt;
}

// Depth first, and never twice from the same state and set of placed ops.
class Search {
 public:
  Search(const std::vector<Op>& ops, const History& history)
      : ops_(ops), history_(history), end_(ops.size()), links_(end_ + 1) {
    for (size_t i = 0; i <= end_; ++i) {
      links_[i] = {i == 0 ? end_ : i - 1, i == end_ ? 0 : i + 1};
    }
  }

  std::string run() {
    size_t first_untried = 0;
    while (links_[end_].next != end_) {
      if (advance(first_untried)) {
        first_untried = 0;
        continue;
      }
      if (path_.size() >= longest_) note_dead_end();
      Step undone;
      do {
        if (path_.empty()) return describe_dead_end();
        undone = take_back();
      } while (undone.is_forced);
      first_untried = undone.op + 1;
    }
    return "";
  }

 private:
  struct Links {
    size_t previous;
    size_t next;
  };
  struct Step {
    size_t op = 0;
    State before;
    bool is_forced = false;
  };

  // The unplaced ops that no other unplaced op ended before.
  std::vector<size_t> candidates() const {
    std::vector<size_t> found;
    Time limit = UINT64_MAX;
    for (size_t i = links_[end_].next; i != end_ && ops_[i].begin <= limit;
         i = links_[i].next) {
      found.push_back(i);
      limit = std::min(limit, ops_[i].end);
    }
    return found;
  }

  bool advance(size_t first_untried) {
    const std::vector<size_t> ready = candidates();
    // Nothing is gained by putting off a read that fits and changes nothing.
    for (const size_t i : ready) {
      const Op::Kind kind = ops_[i].kind;
      if (kind != Op::kRead && kind != Op::kJoin && kind != Op::kEraseKeysIf)
        continue;
      const std::optional<State> after = apply(ops_[i], state_, history_);
      if (after && after->value == state_.value) return place(i, *after, true);
    }
    return std::any_of(ready.begin(), ready.end(), [&](size_t i) {
      if (i < first_untried) return false;
      const std::optional<State> after = apply(ops_[i], state_, history_);
      return after && place(i, *after, false);
    });
  }

  bool place(size_t op, State after, bool is_forced) {
    const size_t placed = placed_ ^ absl::HashOf(op);
    if (!visited_.insert(absl::HashOf(placed, after.value, after.load))
             .second) {
      return false;
    }
    path_.push_back({op, state_, is_forced});
    state_ = after;
    placed_ = placed;
    links_[links_[op].previous].next = links_[op].next;
    links_[links_[op].next].previous = links_[op].previous;
    return true;
  }

  Step take_back() {
    const Step step = path_.back();
    path_.pop_back();
    state_ = step.before;
    placed_ ^= absl::HashOf(step.op);
    links_[links_[step.op].previous].next = step.op;
    links_[links_[step.op].next].previous = step.op;
    return step;
  }

  void note_dead_end() {
    longest_ = path_.size();
    stuck_state_ = state_;
    stuck_ops_ = candidates();
  }

  std::string describe_dead_end() const {
    std::ostringstream text;
    text << "not linearizable: after " << longest_ << " ops, with value "
         << stuck_state_.value << " and load " << stuck_state_.load
         << " (0 is none), no order goes on with any of:";
    for (const size_t i : stuck_ops_) text << "\n  " << ops_[i];
    return text.str();
  }

  const std::vector<Op>& ops_;
  const History& history_;
  const size_t end_;
  std::vector<Links> links_;  // A ring of the unplaced ops and end_.
  std::vector<Step> path_;
  State state_;
  size_t placed_ = 0;  // A hash of the set.
  // Hashes: a collision could reject a legal history, but never pass a bad one.
  std::unordered_set<size_t> visited_;

  size_t longest_ = 0;
  State stuck_state_;
  std::vector<size_t> stuck_ops_;
};

}  // namespace

std::string find_illegal_order(const std::vector<Op>& ops,
                               const History& history) {
  return Search(ops, history).run();
}

}  // namespace shardcache::stress
