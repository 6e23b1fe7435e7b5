#include "bench/trace/line_reader.h"

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"

namespace shardcache::bench {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kBufferBytes = 1 << 16;
constexpr size_t kSniffedBytes = 256;
constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";

bool starts_with(std::string_view text, std::string_view start) {
  return text.substr(0, start.size()) == start;
}

void refuse_what_is_not_text(const std::string& start) {
  if (const char* program = decompressor_for(start)) {
    throw TraceError(absl::StrCat("the input is compressed; pipe it through '",
                                  program, " -dc'"));
  }
  if (starts_with(start, "PK\3\4") || starts_with(start, "\xD0\xCF\x11\xE0")) {
    throw TraceError(
        "the input is a zip archive or a spreadsheet; unpack it, or save it as "
        "CSV");
  }
  if (starts_with(start, "\xFF\xFE\0\0"sv) ||
      starts_with(start, "\0\0\xFE\xFF"sv)) {
    throw TraceError("the input is UTF-32; save it as UTF-8");
  }
}

// In UTF-16, ASCII has a zero in every other byte. `offset` is 0 or 1.
bool mostly_zero_at(std::string_view start, size_t offset) {
  start = start.substr(0, kSniffedBytes);
  size_t zeros = 0;
  for (size_t i = offset; i < start.size(); i += 2) {
    if (start[i] == '\0') ++zeros;
  }
  return zeros > start.size() / 4;
}

bool is_surrogate(int unit, int first) {
  return unit >= first && unit < first + 0x400;
}

}  // namespace

const char* decompressor_for(const std::string& first_bytes) {
  if (starts_with(first_bytes,
                  "\xFD"
                  "7zXZ"))
    return "xz";
  if (starts_with(first_bytes, "\x1F\x8B")) return "gzip";
  if (starts_with(first_bytes, "\x28\xB5\x2F\xFD")) return "zstd";
  if (starts_with(first_bytes, "BZh") && first_bytes.find("1AY&SY") == 4)
    return "bzip2";
  return nullptr;
}

bool looks_like_utf8(std::string_view text) {
  int awaited = 0;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (((byte & 0xC0) == 0x80) != (awaited > 0) || byte > 0xF4) return false;
    if (awaited > 0) {
      --awaited;
    } else if (byte >= 0xC0) {
      awaited = byte < 0xE0 ? 1 : (byte < 0xF0 ? 2 : 3);
    }
  }
  return awaited == 0;
}

LineReader::LineReader(ByteSource source) : source_(std::move(source)) {
  while (buffer_.size() < kSniffedBytes && read_more()) {
  }
  refuse_what_is_not_text(buffer_);
  const bool even = mostly_zero_at(buffer_, 0);
  const bool odd = mostly_zero_at(buffer_, 1);
  if (starts_with(buffer_, "\xFF\xFE")) {
    encoding_ = Encoding::kUtf16Little;
  } else if (starts_with(buffer_, "\xFE\xFF")) {
    encoding_ = Encoding::kUtf16Big;
  } else if (even != odd) {
    encoding_ = odd ? Encoding::kUtf16Little : Encoding::kUtf16Big;
  }
}

bool LineReader::next(std::string& line) {
  line.clear();
  ++line_number_;
  int unit = next_unit();
  if (after_cr_ && unit == '\n') unit = next_unit();
  if (unit == kEnd) return false;
  for (; unit != kEnd && unit != '\n' && unit != '\r'; unit = next_unit()) {
    if (unit == 0) {
      throw TraceError(line_number_,
                       "a NUL byte, so this is not text, or it mixes "
                       "encodings; save it as UTF-8");
    }
    if (encoding_ == Encoding::kBytes || unit < 0x80) {
      line += static_cast<char>(unit);
    } else {
      append_utf16(unit, line);
    }
    // Any line may start with a mark, since files get concatenated.
    if (line == kUtf8Mark) line.clear();
    if (line.size() > kMaxLineBytes) {
      throw TraceError(line_number_, absl::StrCat("longer than the limit of ",
                                                  kMaxLineBytes, " bytes"));
    }
  }
  after_cr_ = unit == '\r';
  if (unit == kEnd && line == "\x1A") line.clear();  // DOS's end of file.
  return true;
}

bool LineReader::read_more() {
  if (ended_) return false;
  buffer_.erase(0, position_);
  position_ = 0;
  const size_t kept = buffer_.size();
  buffer_.resize(kept + kBufferBytes);
  buffer_.resize(kept + source_(&buffer_[kept], kBufferBytes));
  ended_ = buffer_.size() == kept;
  return !ended_;
}

int LineReader::next_byte() {
  if (position_ == buffer_.size() && !read_more()) return kEnd;
  return static_cast<unsigned char>(buffer_[position_++]);
}

int LineReader::next_unit() {
  const int first = next_byte();
  if (encoding_ == Encoding::kBytes || first == kEnd) return first;
  const int second = next_byte();
  if (second == kEnd) {
    throw TraceError(line_number_, "the UTF-16 text ends in half a character");
  }
  return encoding_ == Encoding::kUtf16Big ? (first << 8) | second
                                          : (second << 8) | first;
}

void LineReader::append_utf16(int unit, std::string& line) {
  constexpr int kHigh = 0xD800;
  constexpr int kLow = 0xDC00;
  int code = unit;
  if (is_surrogate(unit, kHigh) || is_surrogate(unit, kLow)) {
    const int low = next_unit();
    if (!is_surrogate(unit, kHigh) || !is_surrogate(low, kLow)) {
      throw TraceError(line_number_, "invalid UTF-16 (an unpaired surrogate)");
    }
    code = 0x10000 + ((unit - kHigh) << 10) + (low - kLow);
  }
  const int trailing = code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3);
  line += static_cast<char>((0xFF80 >> trailing) | (code >> (6 * trailing)));
  for (int i = trailing - 1; i >= 0; --i) {
    line += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
  }
}

}  // namespace shardcache::bench
