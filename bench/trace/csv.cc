#include "bench/trace/csv.h"

#include <cstddef>
#include <string_view>

namespace shardcache::bench {

std::string_view trimmed(std::string_view text) {
  const auto is_blank = [](char c) { return c == ' ' || c == '\t'; };
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  while (!text.empty()) {
    if (is_blank(text.front())) {
      text.remove_prefix(1);
    } else if (is_blank(text.back())) {
      text.remove_suffix(1);
    } else if (text.substr(0, 2) == kNoBreakSpace) {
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

CsvRow::State CsvRow::start(std::string_view line) {
  in_quotes_ = false;
  fields_.clear();
  return split(line);
}

CsvRow::State CsvRow::resume(std::string_view line) {
  fields_.back() += '\n';
  return split(line);
}

CsvRow::State CsvRow::split(std::string_view line) {
  while (true) {
    if (!in_quotes_) {
      const std::string_view field =
          trimmed(line.substr(0, line.find(delimiter_)));
      in_quotes_ = !field.empty() && field.front() == '"';
      fields_.emplace_back(in_quotes_ ? "" : field);
      if (in_quotes_) line.remove_prefix(line.find('"') + 1);
    }
    const bool quoted = in_quotes_;
    if (quoted) read_quoted(line);
    if (in_quotes_) return State::kInQuotes;
    const size_t end = line.find(delimiter_);
    if (quoted && !trimmed(line.substr(0, end)).empty())
      return State::kTextAfterQuotes;
    if (end == std::string_view::npos) return State::kComplete;
    line.remove_prefix(end + 1);
  }
}

size_t CsvRow::filled() const {
  size_t count = fields_.size();
  while (count > 0 && fields_[count - 1].empty()) --count;
  return count;
}

void CsvRow::read_quoted(std::string_view& rest) {
  while (true) {
    const size_t quote = rest.find('"');
    fields_.back() += rest.substr(0, quote);
    if (quote == std::string_view::npos) return;
    rest.remove_prefix(quote + 1);
    if (rest.empty() || rest.front() != '"') break;
    fields_.back() += '"';
    rest.remove_prefix(1);
  }
  in_quotes_ = false;
}

}  // namespace shardcache::bench
