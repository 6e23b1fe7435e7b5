#include "bench/trace/line_reader.h"

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "bench/trace/byte_reader.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

constexpr int kEnd = ByteReader::kEnd;
constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";

bool is_surrogate(int unit, int first) {
  return unit >= first && unit < first + 0x400;
}

}  // namespace

bool LineReader::next(std::string& line) {
  ++line_number_;
  if (ahead_.empty()) return decode(line);
  line = std::move(ahead_.front());
  ahead_.pop_front();
  return true;
}

bool LineReader::next_filled(std::string& line) {
  while (next(line)) {
    if (!trimmed(line).empty()) return true;
  }
  return false;
}

std::vector<std::string> LineReader::sample() {
  constexpr size_t kSampledLines = 100;
  constexpr size_t kMostLinesAhead = 10'000;
  std::string line;
  if (!next_filled(line)) return {};
  ahead_.push_front(line);
  --line_number_;

  std::vector<std::string> lines;
  for (size_t i = 0; i < kMostLinesAhead && lines.size() < kSampledLines; ++i) {
    if (i == ahead_.size()) {
      if (!decode(line)) break;
      ahead_.push_back(line);
    }
    if (!trimmed(ahead_[i]).empty()) lines.push_back(ahead_[i]);
  }
  return lines;
}

bool LineReader::decode(std::string& line) {
  line.clear();
  ++decoded_;
  int unit = next_unit();
  if (after_cr_ && unit == '\n') unit = next_unit();
  if (unit == kEnd) return false;
  for (; unit != kEnd && unit != '\n' && unit != '\r'; unit = next_unit()) {
    if (unit == 0) {
      throw TraceError(decoded_,
                       "a NUL byte, so this is a binary file, or text that is "
                       "damaged or mixes encodings");
    }
    if (encoding_ == Encoding::kBytes || unit < 0x80) {
      line += static_cast<char>(unit);
    } else {
      append_utf16(unit, line);
    }
    // Any line may start with a mark, since files get concatenated.
    if (line == kUtf8Mark) line.clear();
    if (line.size() > kMaxLineBytes) {
      throw TraceError(decoded_, absl::StrCat("longer than the limit of ",
                                              kMaxLineBytes, " bytes"));
    }
  }
  after_cr_ = unit == '\r';
  if (unit == kEnd && line == "\x1A") line.clear();  // DOS's end of file.
  return true;
}

int LineReader::next_unit() {
  const int first = bytes_.next();
  if (encoding_ == Encoding::kBytes || first == kEnd) return first;
  const int second = bytes_.next();
  if (second == kEnd) {
    throw TraceError(decoded_, "the UTF-16 text ends in half a character");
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
      throw TraceError(decoded_, "invalid UTF-16 (an unpaired surrogate)");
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
