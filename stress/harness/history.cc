#include "stress/harness/history.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <ostream>
#include <sstream>
#include <string>
#include <unordered_map>
#include <vector>

#include "stress/harness/linearizability.h"

namespace shardcache::stress {
namespace {

constexpr Time kNever = UINT64_MAX;

// What the ops say of one value.
struct Life {
  const Op* source = nullptr;  // The write, or the end of the load.
  Time first = 0;              // Nobody can have seen it before this.
  Time settled = 0;            // A write that begins after this supersedes it.
  Time gone = kNever;          // No call that begins after this may see it.
  int departures = 0;
};
using Lives = std::unordered_map<Id, Life>;

std::string describe(const char* fault, const Op& op) {
  std::ostringstream text;
  text << fault << ": " << op;
  return text.str();
}

bool begins_first(const Op& a, const Op& b) { return a.begin < b.begin; }

// The earliest end of a write or a clear that begins after `time`. `ops` is
// sorted by begin.
Time first_superseded(const std::vector<Op>& ops, Time time) {
  Op after;
  after.begin = time;
  Time end = kNever;
  for (auto op = std::upper_bound(ops.begin(), ops.end(), after, begins_first);
       op != ops.end() && op->begin < end; ++op) {
    if (op->kind == Op::kWrite || op->kind == Op::kClear) {
      end = std::min(end, op->end);
    }
  }
  return end;
}

Lives trace_lives(const std::vector<Op>& ops, const std::vector<Op>& global) {
  Lives lives;
  for (const Op& op : ops) {
    if (op.stored != kAbsent) lives[op.stored].source = &op;
    if (op.kind == Op::kLoadBegin ||
        (op.kind == Op::kWrite && op.stored != kAbsent)) {
      Life& life = lives[op.kind == Op::kWrite ? op.stored : op.load];
      life.first = op.begin;
      life.settled = op.end;
    }
    const Id left = op.kind == Op::kRemoval ? op.found : op.displaced;
    if (left != kAbsent) {
      ++lives[left].departures;
      lives[left].gone = op.end;
    }
  }
  for (auto& [id, life] : lives) {
    life.gone = std::min({life.gone, first_superseded(ops, life.settled),
                          first_superseded(global, life.settled)});
  }
  return lives;
}

std::string check_sightings(const std::vector<Op>& ops, const Lives& lives) {
  for (const Op& op : ops) {
    for (const Id id : {op.found, op.displaced}) {
      if (id < kFirstId) continue;
      const auto life = lives.find(id);
      if (life == lives.end() || life->second.source == nullptr ||
          op.end < life->second.first) {
        return describe("a value that had not been stored", op);
      }
      if (life->second.departures > 1) {
        return describe("a value left more than once", op);
      }
      if (op.begin > life->second.gone) return describe("a stale value", op);
    }
  }
  return "";
}

std::string check_key(std::vector<Op>& ops, const std::vector<Op>& global,
                      const History& history) {
  const Lives lives = trace_lives(ops, global);
  if (std::string fault = check_sightings(ops, lives); !fault.empty()) {
    return fault;
  }
  for (Op& op : ops) {
    // An expiry is reported late, and may have happened at any time before.
    if (op.kind == Op::kRemoval) {
      op.begin = std::max(op.begin, lives.at(op.found).first);
    }
    if (!history.has_listener || op.stored == kAbsent ||
        lives.at(op.stored).departures != 0) {
      continue;
    }
    if (op.may_be_refused) {
      op.stored = kAbsent;
    } else if (op.kind == Op::kWrite) {
      return describe("a stored value never left", op);
    }
  }
  if (!history.is_searchable) return "";
  if (std::any_of(ops.begin(), ops.end(),
                  [](const Op& op) { return op.kind == Op::kLoadBegin; })) {
    ops.insert(ops.end(), global.begin(), global.end());
  }
  std::sort(ops.begin(), ops.end(), begins_first);
  return find_illegal_order(ops, history);
}

}  // namespace

std::ostream& operator<<(std::ostream& out, const Op& op) {
  constexpr const char* kKindNames[] = {"read",       "write",    "refusal",
                                        "load begin", "load end", "join",
                                        "removal",    "clear",    "erase_if"};
  out << '[' << op.begin << ", " << op.end << "] " << kKindNames[op.kind];
  if (op.kind < Op::kClear) out << " of key " << op.key;
  if (op.found == kAbsent) out << ", found nothing";
  if (op.found == kPresent) out << ", found a value";
  if (op.found >= kFirstId) out << ", found " << op.found;
  if (op.load != kAbsent) out << ", load " << op.load;
  if (op.stored != kAbsent) out << ", stored " << op.stored;
  if (op.displaced != kAbsent) out << ", displaced " << op.displaced;
  return out;
}

std::string find_fault(const History& history) {
  std::vector<std::vector<Op>> by_key;
  std::vector<Op> global;
  for (const Op& op : history.ops) {
    if (op.key >= by_key.size()) by_key.resize(op.key + 1);
    (op.kind >= Op::kClear ? global : by_key[op.key]).push_back(op);
  }
  std::sort(global.begin(), global.end(), begins_first);
  for (std::vector<Op>& ops : by_key) {
    std::sort(ops.begin(), ops.end(), begins_first);
    std::string fault = check_key(ops, global, history);
    if (!fault.empty()) return fault;
  }
  return "";
}

}  // namespace shardcache::stress
