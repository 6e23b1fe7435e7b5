// Trace: the calls that a program made on its cache, in order.

#ifndef SHARDCACHE_BENCH_TRACE_TRACE_H_
#define SHARDCACHE_BENCH_TRACE_TRACE_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace shardcache::bench {

enum class Operation : uint8_t {
  kGet,        // A lookup, which stores the value if it misses.
  kGetAbsent,  // A lookup of a key that has no value, so nothing is stored.
  kSet,
  kAdd,      // Stores only if the key is not cached.
  kReplace,  // Stores only if the key is cached.
  kDelete,
};

inline bool is_lookup(Operation operation) {
  return operation == Operation::kGet || operation == Operation::kGetAbsent;
}

// The deadline of a value that does not expire.
inline constexpr uint32_t kNoDeadline = UINT32_MAX;

struct Trace {
  // The key of each request. Keys are numbered from 0 in order of first use.
  std::vector<uint32_t> requests;
  size_t distinct_keys = 0;
  // What was skipped or looks mistaken, for the user.
  std::vector<std::string> warnings;

  // Each of these has an element for every request, or is empty because the
  // input does not tell.
  std::vector<Operation> operations = {};
  std::vector<uint64_t> sizes = {};      // In bytes, from 1.
  std::vector<uint32_t> times = {};      // In seconds. They never go back.
  std::vector<uint32_t> deadlines = {};  // When the key's value expires.

  Operation operation(size_t at) const {
    return operations.empty() ? Operation::kGet : operations[at];
  }
  uint64_t weight(size_t at) const { return sizes.empty() ? 1 : sizes[at]; }
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_TRACE_H_
