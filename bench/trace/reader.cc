#include "bench/trace/reader.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "bench/trace/csv.h"
#include "bench/trace/line_reader.h"

namespace shardcache::bench {
namespace {

// Where two split a line alike the earlier wins: a comma is the likeliest to be
// part of a value.
constexpr std::array<char, 4> kDelimiters = {'\t', ';', ',', '|'};

// Lines of titles and comments that may stand above the header.
constexpr size_t kMaxPreamble = 20;

// Positions in a trace are 32 bits wide.
constexpr size_t kMaxRequests = UINT32_MAX - 1;

// Short, and safe to print on a terminal.
std::string excerpt(const std::string& text) {
  constexpr size_t kLength = 100;
  return absl::StrCat("'", absl::Utf8SafeCHexEscape(text.substr(0, kLength)),
                      text.size() > kLength ? "...'" : "'");
}

bool is_ascii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), absl::ascii_isascii);
}

bool names_a_total(const std::string& key) {
  constexpr std::array<const char*, 4> kWords = {"total", "totals",
                                                 "grand total", "sum"};
  return std::any_of(kWords.begin(), kWords.end(), [&](const char* word) {
    return absl::EqualsIgnoreCase(key, word);
  });
}

// The fields that are `name`; failing that, those that are but for case.
std::vector<size_t> places_of(const std::string& name, const CsvRow& row) {
  std::vector<size_t> exact;
  std::vector<size_t> loose;
  for (size_t i = 0; i < row.fields().size(); ++i) {
    if (row.fields()[i] == name) exact.push_back(i);
    if (absl::EqualsIgnoreCase(row.fields()[i], name)) loose.push_back(i);
  }
  return exact.empty() ? loose : exact;
}

// `line`, split by the delimiter that gives the most fields, among those whose
// result is `wanted`.
template <class Predicate>
std::optional<CsvRow> best_split(const std::string& line, Predicate wanted) {
  std::optional<CsvRow> best;
  const auto consider = [&](char delimiter) {
    CsvRow row(delimiter);
    if (row.start(line) != CsvRow::State::kTextAfterQuotes && wanted(row) &&
        (!best || row.fields().size() > best->fields().size())) {
      best = std::move(row);
    }
  };
  consider(CsvRow::kNoDelimiter);
  for (const char delimiter : kDelimiters) consider(delimiter);
  return best;
}

// Empty fields at the end of a row may come and go.
struct Width {
  size_t fields;
  size_t filled;
};

Width width_of(const CsvRow& row) {
  return {row.fields().size(), row.filled()};
}

class Reader {
 public:
  explicit Reader(ByteSource source) : lines_(std::move(source)) {}

  Trace read(const TraceFormat& format) && {
    if (next_line()) {
      if (!format.column.empty()) {
        read_by_name(std::string(trimmed(format.column)));
      } else if (format.field > 0) {
        read_by_place(format.field - 1);
      } else {
        read_lines();
      }
    }
    if (trace_.requests.empty()) throw TraceError("the trace holds no keys");
    trace_.distinct_keys = numbers_.size();
    warn_of_odd_keys();
    return std::move(trace_);
  }

 private:
  // Skips blank lines.
  bool next_line() {
    while (lines_.next(line_)) {
      row_start_ = lines_.line_number();
      if (!trimmed(line_).empty()) return true;
    }
    return false;
  }

  [[noreturn]] void fail(const std::string& cause) const {
    throw TraceError(row_start_, cause);
  }

  void add(std::string_view key) {
    if (trace_.requests.size() == kMaxRequests) {
      fail(absl::StrCat("more than the limit of ", kMaxRequests, " requests"));
    }
    const auto unused = static_cast<uint32_t>(numbers_.size());
    const absl::string_view text(key.data(), key.size());
    const auto [entry, is_new] = numbers_.try_emplace(text, unused);
    trace_.requests.push_back(entry->second);
    total_line_ = is_new && names_a_total(entry->first) ? row_start_ : 0;
    if (is_new && !is_ascii(key)) {
      size_t& first =
          looks_like_utf8(key) ? first_utf8_line_ : first_legacy_line_;
      if (first == 0) first = row_start_;
    }
  }

  // These may be meant, so they stay keys.
  void warn_of_odd_keys() {
    if (first_utf8_line_ > 0 && first_legacy_line_ > 0) {
      trace_.warnings.push_back(absl::StrCat(
          "line ", first_legacy_line_, " is not UTF-8 but line ",
          first_utf8_line_, " is; a key in two encodings counts as two keys"));
    }
    if (total_line_ > 0) {
      trace_.warnings.push_back(absl::StrCat(
          "line ", total_line_,
          " looks like a row of totals, and was taken as a request"));
    }
  }

  void read_lines() {
    std::string in_every_line(kDelimiters.begin(), kDelimiters.end());
    CsvRow row(CsvRow::kNoDelimiter);
    do {
      std::string_view key = trimmed(line_);
      const auto absent = [&](char c) {
        return key.find(c) == std::string_view::npos;
      };
      in_every_line.erase(
          std::remove_if(in_every_line.begin(), in_every_line.end(), absent),
          in_every_line.end());
      // A spreadsheet may quote some keys. A stray quote is part of its key.
      if (key.front() == '"' && row.start(key) == CsvRow::State::kComplete) {
        key = row.fields()[0];
      }
      if (!key.empty()) add(key);
    } while (next_line());
    if (!in_every_line.empty()) {
      trace_.warnings.push_back(
          absl::StrCat("every line holds ", excerpt(in_every_line.substr(0, 1)),
                       ", and each whole line was taken as a key; for a CSV, "
                       "give --column or --field"));
    }
  }

  void read_by_name(const std::string& name) {
    CsvRow row = find_header(name);
    read_row(row);
    const std::vector<size_t> places = places_of(name, row);
    if (places.size() != 1)
      fail("the header must have exactly one column " + excerpt(name));
    const std::vector<std::string> header = row.fields();
    const Width width = width_of(row);
    size_t repeated_headers = 0;
    while (next_line()) {
      read_row(row);
      // With one column, a key that equals the header is just a key.
      if (width.filled > 1 && row.fields() == header) {
        ++repeated_headers;
      } else {
        add_field(row, places[0], width);
      }
    }
    if (repeated_headers > 0) {
      trace_.warnings.push_back(absl::StrCat("skipped ", repeated_headers,
                                             " repeat(s) of the header"));
    }
  }

  void read_by_place(size_t place) {
    auto row = best_split(line_, [](const CsvRow&) { return true; });
    if (!row) fail("text follows a closing quote");
    read_row(*row);
    const Width width = width_of(*row);
    // Going on would take each whole line below a title as a key.
    if (width.fields == 1) {
      fail(
          "no separator in the first row; remove any title above the rows, or "
          "for one key a line leave out --field");
    }
    add_field(*row, place, width);
    while (next_line()) {
      read_row(*row);
      add_field(*row, place, width);
    }
  }

  // Leaves the header in `line_`, and returns a row with its delimiter.
  CsvRow find_header(const std::string& name) {
    const std::string first_line = line_;
    const size_t first_number = row_start_;
    for (size_t skipped = 0; skipped <= kMaxPreamble; ++skipped) {
      const auto row = best_split(line_, [&](const CsvRow& split) {
        return !places_of(name, split).empty();
      });
      if (row) {
        if (skipped > 0) {
          trace_.warnings.push_back(absl::StrCat(
              "skipped what is above the header on line ", row_start_));
        }
        return *row;
      }
      if (!next_line()) break;
    }
    throw TraceError(first_number,
                     absl::StrCat("no column ", excerpt(name),
                                  " in the header ", excerpt(first_line),
                                  "; if there is no header, give --field"));
  }

  // Reads the row that starts with `line_`.
  void read_row(CsvRow& row) {
    size_t bytes = line_.size();
    CsvRow::State state = row.start(line_);
    while (state == CsvRow::State::kInQuotes) {
      if (!lines_.next(line_)) fail("a quote is opened and never closed");
      bytes += line_.size() + 1;
      if (bytes > kMaxLineBytes) {
        fail(absl::StrCat("a quote is not closed within the limit of ",
                          kMaxLineBytes, " bytes"));
      }
      state = row.resume(line_);
    }
    if (state == CsvRow::State::kTextAfterQuotes) {
      fail(
          "text follows a closing quote; inside quotes, write a quote as \"\"");
    }
  }

  // A row of another width than `model` has probably slipped, and its key would
  // come from the wrong column.
  void add_field(const CsvRow& row, size_t place, Width model) {
    const size_t filled = row.filled();
    if (filled == 0) return;
    const size_t count = row.fields().size();
    if (filled > model.fields || count < model.filled) {
      fail(absl::StrCat(count, " field(s), where the first row has ",
                        model.fields));
    }
    if (place >= count)
      fail(absl::StrCat("no field ", place + 1, "; the row has ", count));
    if (row.fields()[place].empty())
      fail(
          "the key is empty; remove rows that are not requests, such as "
          "titles and totals");
    add(row.fields()[place]);
  }

  LineReader lines_;
  std::string line_;
  size_t row_start_ = 0;  // The number of the current row's first line.
  // Line numbers, or 0 for none.
  size_t first_utf8_line_ = 0;
  size_t first_legacy_line_ = 0;
  size_t total_line_ = 0;  // Of the latest request only.
  absl::flat_hash_map<std::string, uint32_t> numbers_;
  Trace trace_;
};

}  // namespace

Trace read_trace(ByteSource source, const TraceFormat& format) {
  return Reader(std::move(source)).read(format);
}

Trace parse_trace(std::string_view bytes, const TraceFormat& format) {
  return read_trace(
      [&bytes](char* buffer, size_t size) {
        const size_t count = bytes.copy(buffer, size);
        bytes.remove_prefix(count);
        return count;
      },
      format);
}

}  // namespace shardcache::bench
