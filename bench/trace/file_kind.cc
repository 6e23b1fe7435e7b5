#include "bench/trace/file_kind.h"

#include <bitset>
#include <cstddef>
#include <string>
#include <string_view>

#include "bench/trace/byte_reader.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

using std::string_view_literals::operator""sv;

bool has_at(std::string_view start, size_t offset, std::string_view magic) {
  return start.size() >= offset && starts_with(start.substr(offset), magic);
}

// In UTF-16, ASCII has a zero in every other byte. `offset` is 0 or 1.
bool mostly_zero_at(std::string_view start, size_t offset) {
  start = start.substr(0, 256);
  size_t zeros = 0;
  for (size_t i = offset; i < start.size(); i += 2) {
    if (start[i] == '\0') ++zeros;
  }
  return zeros > start.size() / 4;
}

Encoding likeliest_encoding(std::string_view start) {
  if (starts_with(start, "\xFF\xFE")) return Encoding::kUtf16Little;
  if (starts_with(start, "\xFE\xFF")) return Encoding::kUtf16Big;
  const bool even = mostly_zero_at(start, 0);
  const bool odd = mostly_zero_at(start, 1);
  if (even == odd) return Encoding::kBytes;
  return odd ? Encoding::kUtf16Little : Encoding::kUtf16Big;
}

// Keys may be joined by a control character or two, but text has no NULs, and
// no wide choice of control characters.
bool looks_binary(std::string_view start, Encoding encoding) {
  const size_t step = encoding == Encoding::kBytes ? 1 : 2;
  const size_t low = encoding == Encoding::kUtf16Big ? 1 : 0;
  size_t nuls = 0;
  std::bitset<' '> controls;
  for (size_t i = 0; i + step <= start.size(); i += step) {
    if (step == 2 && start[i + 1 - low] != '\0') continue;
    const auto code = static_cast<unsigned char>(start[i + low]);
    if (code == 0) ++nuls;
    if (code < ' ' && (code < '\t' || code > '\r')) controls.set(code);
  }
  return nuls > 1 || controls.count() >= 12;
}

}  // namespace

const char* decompressor_for(std::string_view start) {
  if (starts_with(start, "\3757zXZ")) return "xz";
  if (starts_with(start, "\x1F\x8B\x08")) return "gzip";
  // The second is a skippable frame, with which pzstd starts its files.
  if (starts_with(start, "\x28\xB5\x2F\xFD") ||
      starts_with(start, "\x50\x2A\x4D\x18")) {
    return "zstd";
  }
  if (starts_with(start, "BZh") && has_at(start, 4, "1AY&SY")) return "bzip2";
  if (starts_with(start, "\x04\x22\x4D\x18")) return "lz4";
  return nullptr;
}

void refuse_packed(std::string_view start) {
  if (const char* program = decompressor_for(start)) {
    throw TraceError("the input is compressed; pipe it through '" +
                     std::string(program) + " -dc'");
  }
  if (starts_with(start, "PK\3\4") || starts_with(start, "\xD0\xCF\x11\xE0")) {
    throw TraceError(
        "the input is a zip archive or a spreadsheet; unpack it, or save it as "
        "CSV");
  }
  if (has_at(start, 257, "ustar") && holds(start, '\0')) {
    throw TraceError("the input is a tar archive; unpack it");
  }
}

Encoding text_encoding(std::string_view start) {
  refuse_packed(start);
  if (starts_with(start, "\xFF\xFE\0\0"sv) ||
      starts_with(start, "\0\0\xFE\xFF"sv)) {
    throw TraceError("the input is UTF-32; save it as UTF-8");
  }
  const Encoding encoding = likeliest_encoding(start);
  if (looks_binary(start, encoding)) {
    throw TraceError("the input is a binary file, not text");
  }
  return encoding;
}

}  // namespace shardcache::bench
