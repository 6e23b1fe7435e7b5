// TraceFormat: what the user says about how a file is to be read.

#ifndef SHARDCACHE_BENCH_TRACE_FORMAT_H_
#define SHARDCACHE_BENCH_TRACE_FORMAT_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "bench/trace/trace.h"

namespace shardcache::bench {

enum class Input : uint8_t {
  kUnstated,  // kText or kJsonLines, with a warning if it looks like another.
  kText,      // One key a line, or rows of fields.
  kJsonLines,
  kArc,
  kAccessLog,
  kTwitter,
  kOracleGeneral,
};

// A part of each row, chosen by name or by place.
struct Selector {
  std::string column = {};  // In a header, or in a JSON object.
  size_t field = 0;         // From 1.

  bool is_set() const { return !column.empty() || field > 0; }
};

// From a lower-case word to its operation, or to nothing for rows to skip.
using OperationNames = std::map<std::string, std::optional<Operation>>;

struct TraceFormat {
  // Where the key is, as in Selector. With neither set, each line is a key.
  std::string column = {};
  size_t field = 0;

  Selector size = {};
  Selector operation = {};
  OperationNames operation_names = {};  // These come before the usual words.

  Input input = Input::kUnstated;
  char separator = 0;  // 0 to find it out. A space stands for any blanks.
  bool ignore_sizes = false;
  bool lookups_only = false;  // Leaves out writes and deletes.
  size_t limit = SIZE_MAX;    // Reading stops after this many requests.

  Selector key() const { return {column, field}; }
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_FORMAT_H_
