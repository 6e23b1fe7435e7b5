#include "bench/trace/csv.h"

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "bench/trace/text.h"

namespace shardcache::bench {

CsvRow::State CsvRow::start(std::string_view line) {
  in_quotes_ = false;
  fields_.clear();
  if (!is_split_at_blanks()) return split(line);
  split_at_blanks(trimmed(line));
  return State::kComplete;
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

void CsvRow::split_at_blanks(std::string_view rest) {
  first_split_quote_ = SIZE_MAX;
  for (std::string_view word; !(word = take_word(rest)).empty();) {
    if (word.front() != '"') {
      fields_.emplace_back(word);
      continue;
    }
    if (word.size() > 1 && word.back() == '"') {
      fields_.emplace_back(word.substr(1, word.size() - 2));
      continue;
    }
    const size_t quote = rest.find('"');
    if (quote == std::string_view::npos ||
        (quote + 1 < rest.size() && !is_blank(rest[quote + 1]))) {
      fields_.emplace_back(word);  // A stray quote is part of its field.
      continue;
    }
    fields_.emplace_back(word.substr(1)) += rest.substr(0, quote);
    if (delimiter_ == kBlanksOutsideQuotes) {
      rest.remove_prefix(quote + 1);
    } else if (first_split_quote_ == SIZE_MAX) {
      first_split_quote_ = fields_.size() - 1;
    }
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
