// The meaning of a row's size and operation, in a table or in JSON.

#ifndef SHARDCACHE_BENCH_TRACE_FIELDS_H_
#define SHARDCACHE_BENCH_TRACE_FIELDS_H_

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "bench/trace/builder.h"
#include "bench/trace/value_history.h"

namespace shardcache::bench {

// What one of the usual words, in any case, asks of a cache. They include all
// of memcached's.
std::optional<Request> request_named(std::string_view word);

// The parts of a row that the format selects. The others are empty.
struct Fields {
  std::string_view key;
  std::string_view size;
  std::string_view operation;
};

// Adds the row's request. Throws TraceError for a size or an operation that it
// does not understand.
void add_fields(const Fields& fields, size_t line, TraceBuilder& trace);

// Watches the first rows of a file for a column of operations that the user has
// not named, since its writes would count as lookups.
class OperationSpotter {
 public:
  // Call it once for each row. Says whether to show the row's fields to see().
  bool wants_row() { return ++rows_ <= kWatchedRows; }

  // `option` is what would select this field, such as "--op-field 1".
  void see(const std::string& option, std::string_view field);

  void warn(TraceBuilder& trace) const;

 private:
  static constexpr size_t kWatchedRows = 1000;

  struct Count {
    size_t operations = 0;
    size_t writes = 0;
  };

  size_t rows_ = 0;
  std::map<std::string, Count> counts_;  // By option.
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_FIELDS_H_
