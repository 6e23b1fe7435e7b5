// Small operations on text that all the readers use.

#ifndef SHARDCACHE_BENCH_TRACE_TEXT_H_
#define SHARDCACHE_BENCH_TRACE_TEXT_H_

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "absl/strings/escaping.h"

namespace shardcache::bench {

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }

inline bool starts_with(std::string_view text, std::string_view start) {
  return text.substr(0, start.size()) == start;
}

inline bool holds(std::string_view text, char c) {
  return text.find(c) != std::string_view::npos;
}

// Without the spaces, tabs and no-break spaces around it.
inline std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  while (!text.empty()) {
    if (is_blank(text.front())) {
      text.remove_prefix(1);
    } else if (is_blank(text.back())) {
      text.remove_suffix(1);
    } else if (starts_with(text, kNoBreakSpace)) {
      text.remove_prefix(2);
    } else if (text.size() > 2 &&
               text.substr(text.size() - 2) == kNoBreakSpace) {
      text.remove_suffix(2);
    } else {
      break;
    }
  }
  return text;
}

// Removes the next run of characters other than blanks from `rest`, and returns
// it. It is empty when there is none.
inline std::string_view take_word(std::string_view& rest) {
  while (!rest.empty() && is_blank(rest.front())) rest.remove_prefix(1);
  size_t length = 0;
  while (length < rest.size() && !is_blank(rest[length])) ++length;
  const std::string_view word = rest.substr(0, length);
  rest.remove_prefix(length);
  return word;
}

// Takes decimal digits and nothing else.
inline std::optional<uint64_t> whole_number(std::string_view text) {
  uint64_t number = 0;
  const char* const end = text.data() + text.size();
  const auto result = std::from_chars(end - text.size(), end, number);
  if (result.ec != std::errc() || result.ptr != end) return std::nullopt;
  return number;
}

// For a message: in quotes, short, and safe to print on a terminal.
inline std::string excerpt(std::string_view text) {
  constexpr size_t kLength = 100;
  return "'" + absl::Utf8SafeCHexEscape(std::string(text.substr(0, kLength))) +
         (text.size() > kLength ? "...'" : "'");
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_TEXT_H_
