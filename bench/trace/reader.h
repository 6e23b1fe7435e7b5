// Reads a trace in any of its formats. It touches no file, and its time and
// memory are linear in the input and in the requests that it stands for.

#ifndef SHARDCACHE_BENCH_TRACE_READER_H_
#define SHARDCACHE_BENCH_TRACE_READER_H_

#include <string>
#include <string_view>

#include "bench/trace/builder.h"
#include "bench/trace/byte_reader.h"
#include "bench/trace/format.h"
#include "bench/trace/trace.h"

namespace shardcache::bench {

// All of these throw TraceError, with a message for the user.

// The format that --input calls `name`.
Input input_named(const std::string& name);

// Adds one file's requests to `trace`. Call trace.end_file() afterwards.
void read_file(ByteSource source, TraceBuilder& trace);

// For a trace of one file.
Trace read_trace(ByteSource source, const TraceFormat& format = {});
Trace parse_trace(std::string_view bytes, const TraceFormat& format = {});

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_READER_H_
