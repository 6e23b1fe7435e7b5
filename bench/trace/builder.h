// TraceBuilder: collects the requests that the readers of the formats find.

#ifndef SHARDCACHE_BENCH_TRACE_BUILDER_H_
#define SHARDCACHE_BENCH_TRACE_BUILDER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bench/trace/format.h"
#include "bench/trace/trace.h"
#include "bench/trace/value_history.h"

namespace shardcache::bench {

// Counts lines that are left out for one reason, for a single warning.
struct Skipped {
  size_t count = 0;
  size_t first_line = 0;

  void add(size_t line) {
    if (count++ == 0) first_line = line;
  }
};

class TraceBuilder {
 public:
  explicit TraceBuilder(TraceFormat format);
  ~TraceBuilder();

  const TraceFormat& format() const { return format_; }
  size_t size() const { return trace_.requests.size(); }

  // Whether the format's limit is reached. Further requests are dropped.
  bool is_full() const { return size() >= format_.limit; }

  // `line` is for warnings. Text and numbers are not mixed in one trace.
  void add(std::string_view key, size_t line, const Request& request = {});
  void add(uint64_t key, const Request& request = {});

  void warn(std::string text) { trace_.warnings.push_back(std::move(text)); }
  // `lines` completes "skipped 3 line(s) ...". Says nothing if there were none.
  void warn(const Skipped& skipped, const std::string& lines);

  // Returns the warnings since the last call, with those about the file's keys.
  std::vector<std::string> end_file();

  // Throws TraceError if there is nothing to look up.
  Trace finish() &&;

 private:
  struct KeyNumbers;

  bool wants(const Request& request) const;
  void append(uint32_t key, Request request);
  void fill_in_sizes();

  TraceFormat format_;
  bool has_operations_;
  bool has_sizes_;
  bool has_times_;
  std::unique_ptr<KeyNumbers> numbers_;
  std::vector<ValueHistory> histories_;  // By key, if there is more than keys.
  Trace trace_;

  // For the present file's warnings. Line numbers are 0 for none.
  size_t first_utf8_line_ = 0;
  size_t first_legacy_line_ = 0;
  size_t total_line_ = 0;  // Of the latest request only.
  bool time_went_back_ = false;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_BUILDER_H_
