// Reads the trace that a command line names.

#ifndef SHARDCACHE_BENCH_TRACE_FILE_H_
#define SHARDCACHE_BENCH_TRACE_FILE_H_

#include <cstddef>
#include <string>
#include <vector>

#include "bench/common/command.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {

// From the options that say how to read a file. Throws for a mix of them that
// makes no sense.
TraceFormat trace_format(const Arguments& arguments);

// From --capacity, or else a fifth of the distinct keys.
size_t capacity_for(const Trace& trace, const Arguments& arguments);

// Reads the files in turn, as one trace. "-" is standard input. A compressed
// file is read through its decompressor. Shows progress and warnings on
// standard error. Errors name the file.
Trace load_traces(const std::vector<std::string>& paths,
                  const TraceFormat& format);

// The same for one file, with only its lookups and no sizes.
Trace load_trace(const std::string& path, TraceFormat format);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_FILE_H_
