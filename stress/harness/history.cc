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

// When one value can have been in the cache, as far as the ops show.
struct ValueSpan {
  const Op* source = nullptr;  // The write, or the end of the load.
  Time first_visible = 0;      // Nobody can have seen it before this.
  Time stored_by = 0;          // A write that begins after this supersedes it.
  Time gone_by = kNever;       // No call that begins after this may see it.
  int removals = 0;
};
using ValueSpans = std::unordered_map<Id, ValueSpan>;

std::string describe(const char* fault, const Op& op) {
  std::ostringstream text;
  text << fault << ": " << op;
  return text.str();
}

bool begins_first(const Op& a, const Op& b) { return a.begin < b.begin; }

// The earliest end of a write, clear or erase_keys_if that begins after `time`.
// `ops` is sorted by begin.
Time first_superseded(const std::vector<Op>& ops, Time time) {
  Op after;
  after.begin = time;
  Time end = kNever;
  for (auto op = std::upper_bound(ops.begin(), ops.end(), after, begins_first);
       op != ops.end() && op->begin < end; ++op) {
    if (op->kind == Op::kWrite || op->kind == Op::kEraseKeysIf ||
        op->kind == Op::kClear) {
      end = std::min(end, op->end);
    }
  }
  return end;
}

ValueSpans find_spans(const std::vector<Op>& ops,
                      const std::vector<Op>& whole_cache) {
  ValueSpans spans;
  for (const Op& op : ops) {
    if (op.stored != kAbsent) spans[op.stored].source = &op;
    if (op.kind == Op::kLoadBegin ||
        (op.kind == Op::kWrite && op.stored != kAbsent)) {
      ValueSpan& span = spans[op.kind == Op::kWrite ? op.stored : op.load];
      span.first_visible = op.begin;
      span.stored_by = op.end;
    }
    const Id left = op.kind == Op::kRemoval ? op.found : op.displaced;
    if (left != kAbsent) {
      ++spans[left].removals;
      spans[left].gone_by = op.end;
    }
  }
  for (auto& [id, span] : spans) {
    span.gone_by =
        std::min({span.gone_by, first_superseded(ops, span.stored_by),
                  first_superseded(whole_cache, span.stored_by)});
  }
  return spans;
}

std::string check_values_seen(const std::vector<Op>& ops,
                              const ValueSpans& spans) {
  for (const Op& op : ops) {
    for (const Id id : {op.found, op.displaced}) {
      if (id < kFirstId) continue;
      const auto span = spans.find(id);
      if (span == spans.end() || span->second.source == nullptr ||
          op.end < span->second.first_visible) {
        return describe("a value that had not been stored", op);
      }
      if (span->second.removals > 1) {
        return describe("a value left more than once", op);
      }
      if (op.begin > span->second.gone_by) return describe("a stale value", op);
    }
  }
  return "";
}

std::string check_key(std::vector<Op>& ops, const std::vector<Op>& whole_cache,
                      const History& history) {
  const ValueSpans spans = find_spans(ops, whole_cache);
  if (std::string fault = check_values_seen(ops, spans); !fault.empty()) {
    return fault;
  }
  for (Op& op : ops) {
    // An expiry is reported late, and may have happened at any time before.
    if (op.kind == Op::kRemoval) {
      op.begin = std::max(op.begin, spans.at(op.found).first_visible);
    }
    if (!history.has_listener || op.stored == kAbsent ||
        spans.at(op.stored).removals != 0) {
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
    ops.insert(ops.end(), whole_cache.begin(), whole_cache.end());
  }
  std::sort(ops.begin(), ops.end(), begins_first);
  return find_illegal_order(ops, history);
}

}  // namespace

std::ostream& operator<<(std::ostream& out, const Op& op) {
  constexpr const char* kKindNames[] = {
      "read", "write",   "refusal",       "load begin", "load end",
      "join", "removal", "erase_keys_if", "clear",      "erase_if"};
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

std::string broken_invariant(const History& history) {
  std::vector<std::vector<Op>> by_key;
  std::vector<Op> whole_cache;
  for (const Op& op : history.ops) {
    if (op.key >= by_key.size()) by_key.resize(op.key + 1);
    (op.kind >= Op::kClear ? whole_cache : by_key[op.key]).push_back(op);
  }
  std::sort(whole_cache.begin(), whole_cache.end(), begins_first);
  for (std::vector<Op>& ops : by_key) {
    std::sort(ops.begin(), ops.end(), begins_first);
    std::string fault = check_key(ops, whole_cache, history);
    if (!fault.empty()) return fault;
  }
  return "";
}

}  // namespace shardcache::stress
