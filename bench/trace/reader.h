// Reads a trace: the keys that a program asked for, in order. It touches no
// file, and its time and memory are linear in the input.

#ifndef SHARDCACHE_BENCH_TRACE_READER_H_
#define SHARDCACHE_BENCH_TRACE_READER_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "bench/trace/line_reader.h"

namespace shardcache::bench {

struct Trace {
  // Keys are numbered from 0 in order of first use.
  std::vector<uint32_t> requests;
  size_t distinct_keys = 0;
  // What was skipped or looks mistaken, for the user.
  std::vector<std::string> warnings;
};

// With neither set, each line is a key.
struct TraceFormat {
  std::string column;  // The key's column, in a CSV with a header.
  size_t field = 0;    // Or its place, from 1, in a CSV without one.
};

// Both throw TraceError for input that is malformed or holds no key.
Trace read_trace(ByteSource source, const TraceFormat& format = {});
Trace parse_trace(std::string_view bytes, const TraceFormat& format = {});

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_READER_H_
