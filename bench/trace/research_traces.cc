// Reads the formats in which cache traces are published for research. Programs
// wrote these files, so a line that does not fit is an error.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "bench/trace/builder.h"
#include "bench/trace/byte_reader.h"
#include "bench/trace/fields.h"
#include "bench/trace/file_kind.h"
#include "bench/trace/inputs.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

// An ARC line asks for `count` blocks in a row. Two more numbers follow, which
// mean nothing to a cache.
struct ArcLine {
  uint64_t first_block;
  uint64_t count;
};

// 512 MiB of 512-byte blocks. A larger count is some other kind of number.
constexpr uint64_t kMostBlocks = 1 << 20;

std::optional<ArcLine> parse_arc(std::string_view line) {
  line = trimmed(line);
  const auto first_block = whole_number(take_word(line));
  const auto count = whole_number(take_word(line));
  if (!first_block || !count || !whole_number(take_word(line)) ||
      !whole_number(take_word(line)) || !line.empty() || *count > kMostBlocks ||
      *first_block > UINT64_MAX - *count) {
    return std::nullopt;
  }
  return ArcLine{*first_block, *count};
}

struct TwitterLine {
  std::string_view key;
  Request request;
};

// The fields are time, key, key size, value size, client, operation and ttl. A
// key may hold commas and quotes, so the others are taken from the two ends.
std::optional<TwitterLine> parse_twitter(std::string_view line) {
  std::array<std::string_view, 5> last;
  for (size_t i = last.size(); i-- > 0;) {
    const size_t comma = line.rfind(',');
    if (comma == std::string_view::npos) return std::nullopt;
    last[i] = trimmed(line.substr(comma + 1));
    line = line.substr(0, comma);
  }
  const size_t comma = line.find(',');
  const auto time = whole_number(trimmed(line.substr(0, comma)));
  const std::string_view key = trimmed(line.substr(comma + 1));
  const auto key_size = whole_number(last[0]);
  const auto value_size = whole_number(last[1]);
  std::optional<Request> request = request_named(last[3]);
  const auto ttl = whole_number(last[4]);
  if (comma == std::string_view::npos || key.empty() || !time || !key_size || !value_size ||
      !request || !ttl || *time >= kNoDeadline ||
      std::max(*key_size, *value_size) > kMaxSize / 2) {
    return std::nullopt;
  }
  request->time = static_cast<uint32_t>(*time);
  request->ttl = static_cast<uint32_t>(std::min<uint64_t>(*ttl, UINT32_MAX));
  request->size = *value_size;
  if (request->size_is == Request::Size::kWhole) request->size += *key_size;
  // This is how the traces show a lookup that missed.
  if (request->operation == Operation::kGet && *value_size == 0) {
    request->operation = Operation::kGetAbsent;
  }
  return TwitterLine{key, *request};
}

// A record of oracleGeneral is packed and little-endian: a 32-bit time, a
// 64-bit key, a 32-bit size, and the 64-bit position of the key's next request.
constexpr size_t kRecordBytes = 24;

uint64_t little_endian(std::string_view bytes) {
  uint64_t number = 0;
  for (size_t i = bytes.size(); i-- > 0;) {
    number = (number << 8) | static_cast<unsigned char>(bytes[i]);
  }
  return number;
}

uint64_t key_in(std::string_view record) {
  return little_endian(record.substr(4, 8));
}

uint64_t size_in(std::string_view record) {
  return little_endian(record.substr(12, 4));
}

// The format has no header, but few other bytes make a plausible position. A
// key that is not requested again has -1 or the largest number.
bool is_plausible(std::string_view record) {
  const uint64_t next = little_endian(record.substr(16, 8));
  return next < uint64_t{1} << 40 || next == UINT64_MAX || next == INT64_MAX;
}

}  // namespace

bool is_arc_line(const std::string& line) {
  const std::optional<ArcLine> parsed = parse_arc(line);
  return parsed && parsed->count > 0;
}

void read_arc(LineReader& lines, TraceBuilder& trace) {
  for (std::string text; !trace.is_full() && lines.next_filled(text);) {
    const std::optional<ArcLine> line = parse_arc(text);
    if (!line) {
      throw TraceError(
          lines.line_number(),
          absl::StrCat(excerpt(text),
                       " is not an ARC line of four whole numbers: the first "
                       "block, a count up to ",
                       kMostBlocks, ", and two that are ignored"));
    }
    for (uint64_t i = 0; i < line->count && !trace.is_full(); ++i) {
      trace.add(line->first_block + i);
    }
  }
}

bool is_twitter_line(const std::string& line) {
  return parse_twitter(line).has_value();
}

void read_twitter(LineReader& lines, TraceBuilder& trace) {
  for (std::string text; !trace.is_full() && lines.next_filled(text);) {
    const std::optional<TwitterLine> line = parse_twitter(text);
    if (!line) {
      throw TraceError(lines.line_number(),
                       excerpt(text) +
                           " is not a Twitter line: seconds,key,key size,value "
                           "size,client,operation,ttl");
    }
    trace.add(line->key, lines.line_number(), line->request);
  }
}

bool looks_like_oracle_general(std::string_view start) {
  bool has_a_size = false;
  for (; start.size() >= kRecordBytes; start.remove_prefix(kRecordBytes)) {
    if (!is_plausible(start)) return false;
    has_a_size |= size_in(start) > 0;
  }
  return has_a_size;
}

void read_oracle_general(ByteReader& bytes, TraceBuilder& trace) {
  const std::string_view start = bytes.peek(kSniffedBytes);
  if (!looks_like_oracle_general(start)) refuse_packed(start);
  size_t sizeless = 0;
  for (size_t number = 1; !trace.is_full(); ++number) {
    const std::string_view record = bytes.take(kRecordBytes);
    if (record.empty()) break;
    if (record.size() < kRecordBytes || !is_plausible(record)) {
      throw TraceError(absl::StrCat(
          "record ", number,
          record.size() < kRecordBytes ? " is cut short" : " makes no sense",
          ", so the file is damaged or is not in oracleGeneral's 24-byte "
          "records"));
    }
    // libCacheSim leaves these out too.
    if (size_in(record) == 0 && !trace.format().ignore_sizes) {
      ++sizeless;
    } else {
      trace.add(key_in(record), {Operation::kGet, size_in(record)});
    }
  }
  if (sizeless > 0) {
    trace.warn(absl::StrCat("skipped ", sizeless,
                            " record(s) of size 0; --ignore-sizes keeps them"));
  }
}

}  // namespace shardcache::bench
