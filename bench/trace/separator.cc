#include "bench/trace/separator.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "absl/strings/match.h"
#include "bench/trace/csv.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

// Lines of titles and comments that may stand above the header.
constexpr size_t kMaxLinesAboveHeader = 20;

// Without the text inside quotes and brackets, where punctuation separates
// nothing, as in "Mozilla/5.0 (X11; Linux x86_64)".
std::string outside_brackets(std::string_view line) {
  std::string openers = "\"([{";
  constexpr std::string_view kClosers = "\")]}";
  std::string outside;
  for (size_t at = 0; at < line.size(); ++at) {
    outside += line[at];
    const size_t kind = openers.find(line[at]);
    if (kind == std::string::npos) continue;
    const size_t end = line.find(kClosers[kind], at + 1);
    if (end == std::string_view::npos) {
      openers[kind] = '\n';  // No later one is closed either.
    } else {
      at = end;
    }
  }
  return outside;
}

// How well a separator splits a sample. Each count is of rows.
struct Fit {
  size_t rows = 0;
  size_t wide_enough = 0;
  size_t like_the_first = 0;
  bool first_is_wide_enough = false;

  bool suits_most() const { return 2 * wide_enough >= rows; }
};

Fit fit_of(char separator, const std::vector<std::string>& sample,
           size_t needed) {
  Fit fit;
  CsvRow row(separator);
  std::optional<Width> first;
  for (size_t i = 0; i < sample.size();) {
    CsvRow::State state = row.start(sample[i++]);
    while (state == CsvRow::State::kInQuotes && i < sample.size()) {
      state = row.resume(sample[i++]);
    }
    const bool wide_enough = state != CsvRow::State::kTextAfterQuotes &&
                             row.fields().size() >= needed;
    if (!first) {
      first.emplace(row);
      fit.first_is_wide_enough = wide_enough;
    }
    ++fit.rows;
    if (wide_enough) ++fit.wide_enough;
    if (wide_enough && first->fits(row)) ++fit.like_the_first;
  }
  return fit;
}

std::optional<char> best_separator(const std::vector<std::string>& sample,
                                   size_t needed) {
  const std::string outside = outside_brackets(sample[0]);
  const Fit blanks = fit_of(CsvRow::kBlanks, sample, needed);
  const bool blanks_will_do =
      blanks.first_is_wide_enough && blanks.suits_most();
  std::optional<char> best;
  std::tuple<size_t, size_t, ptrdiff_t> best_score;
  bool under_a_title = false;
  for (const char delimiter : kDelimiters) {
    const Fit fit = fit_of(delimiter, sample, needed);
    const auto uses = std::count(outside.begin(), outside.end(), delimiter);
    if (!fit.first_is_wide_enough) {
      under_a_title |= delimiter != '\t' && fit.rows > 2 &&
                       fit.wide_enough == fit.rows - 1 &&
                       holds(outside_brackets(sample.back()), delimiter);
      continue;
    }
    if (blanks_will_do && (uses == 0 || !fit.suits_most())) continue;
    const std::tuple score(fit.wide_enough, fit.like_the_first, uses);
    if (!best || score > best_score) {
      best = delimiter;
      best_score = score;
    }
  }
  if (!best && blanks_will_do && !under_a_title) return CsvRow::kBlanks;
  return best;
}

// Of the separators that give `line` a column `name`, the one that gives it the
// most columns.
std::optional<char> header_separator(const std::string& line,
                                     const std::string& name,
                                     const std::string& separators) {
  std::optional<char> best;
  size_t most_fields = 0;
  for (const char separator : separators) {
    CsvRow row(separator);
    if (row.start(line) != CsvRow::State::kTextAfterQuotes &&
        !places_of(name, row).empty() && row.fields().size() > most_fields) {
      best = separator;
      most_fields = row.fields().size();
    }
  }
  return best;
}

}  // namespace

std::optional<char> find_separator(const std::vector<std::string>& sample,
                                   size_t needed) {
  if (const auto found = best_separator(sample, std::max<size_t>(needed, 2))) {
    return found;
  }
  // The rows are too short, and the error should say how many fields they have.
  return best_separator(sample, 2);
}

std::optional<Header> find_header(const std::vector<std::string>& sample,
                                  const std::string& name, char separator) {
  // Blanks come last, since a title may well have the name among its words.
  std::vector<std::string> attempts = {
      CsvRow::kNoDelimiter +
          std::string(kDelimiters.begin(), kDelimiters.end()),
      std::string(1, CsvRow::kBlanksOutsideQuotes)};
  if (separator == CsvRow::kBlanks) {
    attempts.erase(attempts.begin());
  } else if (separator != 0) {
    attempts = {std::string(1, separator)};
  }
  const size_t lines = std::min(sample.size(), kMaxLinesAboveHeader + 1);
  for (const std::string& separators : attempts) {
    for (size_t i = 0; i < lines; ++i) {
      if (const auto found = header_separator(sample[i], name, separators)) {
        return Header{i, *found};
      }
    }
  }
  return std::nullopt;
}

std::vector<size_t> places_of(const std::string& name, const CsvRow& row) {
  std::vector<size_t> exact;
  std::vector<size_t> loose;
  for (size_t i = 0; i < row.fields().size(); ++i) {
    if (row.fields()[i] == name) exact.push_back(i);
    if (absl::EqualsIgnoreCase(row.fields()[i], name)) loose.push_back(i);
  }
  return exact.empty() ? loose : exact;
}

}  // namespace shardcache::bench
