// What threads did to a cache and saw of it, and the checks that it was legal.

#ifndef SHARDCACHE_STRESS_HARNESS_HISTORY_H_
#define SHARDCACHE_STRESS_HARNESS_HISTORY_H_

#include <cstdint>
#include <ostream>
#include <string>
#include <vector>

#include "stress/harness/values.h"

namespace shardcache::stress {

// A reading of a counter that all threads advance.
using Time = uint64_t;

// Ids that no value has.
inline constexpr Id kAbsent = 0;
inline constexpr Id kPresent = 1;  // Some value; the call does not say which.
inline constexpr Id kUnknown = 2;  // A value or none.
inline constexpr Id kFirstId = 3;

// An operation on one key that took effect at one instant from `begin` to
// `end`.
struct Op {
  enum Kind : uint8_t {
    kRead,       // Saw `found`.
    kWrite,      // Changed `found` to `stored`, and invalidated the key's load.
    kRefusal,    // A put_if_absent that found a value or could not store.
    kLoadBegin,  // Missed, and started `load`. Ends when the loader is called.
    kLoadEnd,    // Stored `stored`, unless `load` had been invalidated.
    kJoin,       // A loading call that hit `found`, or joined its load.
    kRemoval,    // The listener reported that `found` left, with no write.
    // The whole of an erase_keys_if that matches the key. No value or load from
    // before it outlasts it. Each erase that it makes is also a kWrite.
    kEraseKeysIf,
    // These two are on every key, and invalidate its load.
    kClear,
    kEraseIf,
  };

  Kind kind = kRead;
  Key key = 0;
  Time begin = 0;
  Time end = 0;
  Id found = kUnknown;
  Id stored = kAbsent;
  // Of a write: the value that the listener said it removed.
  Id displaced = kAbsent;
  Id load = kAbsent;
  // The capacity may have been too low for `stored`, and the call does not say.
  bool may_be_refused = false;
};

std::ostream& operator<<(std::ostream& out, const Op& op);

// Starts with an empty cache and ends with one.
struct History {
  std::vector<Op> ops;
  // A listener reported every value that left.
  bool has_listener = false;
  // With no listener: eviction, expiry or clearing may have removed any value.
  bool loses_values = false;
  // Whether to search for a legal order. The search is exponential in the calls
  // that overlap, and knows nothing of refreshes.
  bool is_searchable = true;
};

// Describes the first fault, or returns nothing. For each key:
// - Every value that was seen had been stored, and had not been overwritten,
//   invalidated or reported as removed before the call that saw it began.
// - With a listener, every stored value left exactly once.
// - If it is searchable, the ops are linearizable.
std::string broken_invariant(const History& history);

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_HISTORY_H_
