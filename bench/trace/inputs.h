// A reader for each kind of input, and tests for whether a file is of that
// kind. The readers add one file's requests to `trace`, or throw TraceError.

#ifndef SHARDCACHE_BENCH_TRACE_INPUTS_H_
#define SHARDCACHE_BENCH_TRACE_INPUTS_H_

#include <string>
#include <string_view>

#include "bench/trace/builder.h"
#include "bench/trace/byte_reader.h"
#include "bench/trace/line_reader.h"

namespace shardcache::bench {

// Rows of fields, with or without a header. `advise` asks for a warning where
// blanks may have shifted the fields.
void read_rows(LineReader& lines, bool advise, TraceBuilder& trace);

// One JSON object a line.
bool is_json_line(const std::string& line);
void read_json_lines(LineReader& lines, TraceBuilder& trace);

// A web server's log in the Common or the Combined Log Format.
bool is_access_log_line(const std::string& line);
void read_access_log(LineReader& lines, TraceBuilder& trace);

// The block traces of Megiddo and Modha's paper on ARC.
bool is_arc_line(const std::string& line);
void read_arc(LineReader& lines, TraceBuilder& trace);

// Twitter's traces of its memcached clusters.
bool is_twitter_line(const std::string& line);
void read_twitter(LineReader& lines, TraceBuilder& trace);

// libCacheSim's binary format oracleGeneral. `start` is a file's first bytes.
bool looks_like_oracle_general(std::string_view start);
void read_oracle_general(ByteReader& bytes, TraceBuilder& trace);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_INPUTS_H_
