// Tells from a file's first bytes whether it is text, and in which encoding.

#ifndef SHARDCACHE_BENCH_TRACE_FILE_KIND_H_
#define SHARDCACHE_BENCH_TRACE_FILE_KIND_H_

#include <cstdint>
#include <string_view>

namespace shardcache::bench {

enum class Encoding : uint8_t { kBytes, kUtf16Little, kUtf16Big };

// The program that unpacks, with -dc, data that starts so; or null.
const char* decompressor_for(std::string_view start);

// Throws TraceError if the data is compressed, or is an archive.
void refuse_packed(std::string_view start);

// Throws TraceError, saying what the data is, if it is not text.
Encoding text_encoding(std::string_view start);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_FILE_KIND_H_
