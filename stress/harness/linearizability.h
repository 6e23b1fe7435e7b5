#ifndef SHARDCACHE_STRESS_HARNESS_LINEARIZABILITY_H_
#define SHARDCACHE_STRESS_HARNESS_LINEARIZABILITY_H_

#include <string>
#include <vector>

#include "stress/harness/history.h"

namespace shardcache::stress {

// Searches for an order of one key's ops, which are sorted by begin, that keeps
// to their times and in which each does what it would on one thread. Returns
// nothing if there is one, and otherwise the ops at which the best try stuck.
std::string find_illegal_order(const std::vector<Op>& ops,
                               const History& history);

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_LINEARIZABILITY_H_
