// Reads text that has a key in one field of each row.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "bench/trace/builder.h"
#include "bench/trace/csv.h"
#include "bench/trace/fields.h"
#include "bench/trace/inputs.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/separator.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

// The place of a field that the format does not select.
constexpr size_t kNowhere = SIZE_MAX;

// "# text", or a directive such as "#Fields: date time". "#tag" may be a key.
bool is_comment(std::string_view line) {
  const std::string_view word = take_word(line);
  return starts_with(word, "#") && !trimmed(line).empty() &&
         (word.size() == 1 || word.back() == ':');
}

class RowReader {
 public:
  RowReader(LineReader& lines, bool advise, TraceBuilder& trace)
      : lines_(lines),
        trace_(trace),
        format_(trace.format()),
        advise_(advise) {}

  void read() {
    const std::string name = first_column_name();
    if (name.empty()) {
      if (!start_without_header()) return;
    } else {
      read_header(name);
    }
    key_ = place_of(format_.key());
    size_ = place_of(format_.size);
    operation_ = place_of(format_.operation);

    size_t repeated_headers = 0;
    while (!trace_.is_full() && next_line()) {
      if (row_.is_split_at_blanks() && is_comment(line_)) {
        comments_.add(row_start_);
        continue;
      }
      split_row();
      // With one column, a key that equals the header is just a key.
      if (header_ && header_->filled() > 1 &&
          row_.fields() == header_->fields()) {
        ++repeated_headers;
      } else if (row_.filled() > 0) {
        add_row();
      }
    }
    if (repeated_headers > 0) {
      trace_.warn(absl::StrCat("skipped ", repeated_headers,
                               " repeat(s) of the header"));
    }
    trace_.warn(comments_, "of comments");
    spotter_.warn(trace_);
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const {
    throw TraceError(row_start_, cause);
  }

  bool next_line() {
    const bool found = lines_.next_filled(line_);
    row_start_ = lines_.line_number();
    return found;
  }

  // Empty if all fields are chosen by place, and so there is no header.
  std::string first_column_name() const {
    for (const std::string& name :
         {format_.column, format_.size.column, format_.operation.column}) {
      if (!name.empty()) return std::string(trimmed(name));
    }
    return "";
  }

  // False if there are only comments.
  bool start_without_header() {
    std::vector<std::string> sample = lines_.sample();
    while (!sample.empty() && is_comment(sample[0])) {
      next_line();
      comments_.add(row_start_);
      sample.erase(sample.begin());
      if (sample.empty()) sample = lines_.sample();
    }
    if (sample.empty()) return false;
    const std::optional<char> found =
        format_.separator != 0
            ? format_.separator
            : find_separator(lines_.sample(),
                             std::max(format_.field, format_.operation.field));
    // Going on would take each whole line below a title as a key.
    if (!found) {
      next_line();
      fail(
          "no separator in the first row that the other rows share; remove any "
          "title above the rows, give --separator, or for one key a line leave "
          "out --field");
    }
    row_ = CsvRow(*found);
    return true;
  }

  void read_header(const std::string& name) {
    const auto header = find_header(lines_.sample(), name, format_.separator);
    next_line();
    if (!header) {
      fail(absl::StrCat("no column ", excerpt(name), " in the header ",
                        excerpt(line_),
                        "; if there is no header, give --field"));
    }
    for (size_t i = 0; i < header->lines_above; ++i) next_line();
    if (header->lines_above > 0) {
      trace_.warn(absl::StrCat("skipped what is above the header on line ",
                               row_start_));
    }
    row_ = CsvRow(header->separator);
    if (row_.is_split_at_blanks() && is_comment(line_)) {
      std::string_view names = line_;
      take_word(names);
      line_ = std::string(names);
    }
    split_row();
    header_ = row_;
  }

  size_t place_of(const Selector& selector) const {
    if (!selector.is_set()) return kNowhere;
    if (selector.column.empty()) return selector.field - 1;
    const std::string name(trimmed(selector.column));
    const std::vector<size_t> places = places_of(name, *header_);
    if (places.size() != 1) {
      fail("the header must have exactly one column " + excerpt(name));
    }
    return places[0];
  }

  // Reads the row that starts with `line_`.
  void split_row() {
    size_t bytes = line_.size();
    CsvRow::State state = row_.start(line_);
    while (state == CsvRow::State::kInQuotes) {
      if (!lines_.next(line_)) fail("a quote is opened and never closed");
      bytes += line_.size() + 1;
      if (bytes > kMaxLineBytes) {
        fail(absl::StrCat("a quote is not closed within the limit of ",
                          kMaxLineBytes, " bytes"));
      }
      state = row_.resume(line_);
    }
    if (state == CsvRow::State::kTextAfterQuotes) {
      fail(
          "text follows a closing quote; inside quotes, write a quote as \"\"");
    }
  }

  std::string_view field(size_t place) const {
    if (place >= row_.fields().size()) return "";
    return row_.fields()[place];
  }

  // A row of an unusual width has probably slipped, so that its key would come
  // from the wrong column. Each operation may have a width of its own.
  void check_width() {
    const bool by_header =
        header_ &&
        (operation_ == kNowhere || row_.filled() > header_->fields().size());
    const Width model =
        by_header ? Width(*header_)
                  : widths_.try_emplace(std::string(field(operation_)), row_)
                        .first->second;
    if (model.fits(row_)) return;
    const std::string cause = absl::StrCat(
        row_.fields().size(), " field(s), where the first row ",
        by_header || operation_ == kNowhere ? "" : "with this operation ",
        "has ", model.fields());
    // The lines of a log often end in free text.
    if (header_ || !row_.is_split_at_blanks()) fail(cause);
    doubt(cause);
  }

  // Warns once, and shows the key so that the user can judge.
  void doubt(const std::string& cause) {
    if (!advise_) return;
    advise_ = false;
    trace_.warn(absl::StrCat("line ", row_start_, ": ", cause,
                             "; its key was taken to be ",
                             excerpt(field(key_))));
  }

  // Whether the user has asked to skip the row's operation.
  bool is_skipped() const {
    const OperationNames& names = format_.operation_names;
    if (names.empty()) return false;
    const auto name =
        names.find(absl::AsciiStrToLower(std::string(field(operation_))));
    return name != names.end() && !name->second;
  }

  void add_row() {
    if (is_skipped()) return;  // Such a row need not have a key.
    check_width();
    const size_t count = row_.fields().size();
    // Only some operations come with a size.
    for (const size_t place :
         {key_, operation_ == kNowhere ? size_ : operation_}) {
      if (place != kNowhere && place >= count) {
        fail(absl::StrCat("no field ", place + 1, "; the row has ", count));
      }
    }
    if (field(key_).empty()) {
      fail(
          "the key is empty; remove rows that are not requests, such as "
          "titles and totals");
    }
    if (row_.follows_split_quote(key_)) {
      doubt("blanks inside quotes also separate fields, as in awk");
    }
    if (spotter_.wants_row()) spot_operations();
    add_fields({field(key_), field(size_), field(operation_)}, row_start_,
               trace_);
  }

  void spot_operations() {
    for (size_t i = 0; i < row_.fields().size(); ++i) {
      if (i == key_) continue;
      spotter_.see(header_ && i < header_->fields().size()
                       ? "--op-column " + excerpt(header_->fields()[i])
                       : absl::StrCat("--op-field ", i + 1),
                   field(i));
    }
  }

  LineReader& lines_;
  TraceBuilder& trace_;
  const TraceFormat& format_;
  bool advise_;

  std::string line_;
  size_t row_start_ = 0;  // The number of the current row's first line.
  CsvRow row_{CsvRow::kNoDelimiter};
  std::optional<CsvRow> header_;
  std::map<std::string, Width> widths_;  // Of the first row, by operation.

  // Places in a row, from 0.
  size_t key_ = kNowhere;
  size_t size_ = kNowhere;
  size_t operation_ = kNowhere;

  Skipped comments_;
  OperationSpotter spotter_;
};

}  // namespace

void read_rows(LineReader& lines, bool advise, TraceBuilder& trace) {
  RowReader(lines, advise, trace).read();
}

}  // namespace shardcache::bench
