// Splits the rows of a CSV file, or of one with blanks between its columns,
// into fields.

#ifndef SHARDCACHE_BENCH_TRACE_CSV_H_
#define SHARDCACHE_BENCH_TRACE_CSV_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace shardcache::bench {

// Takes a row line by line, since a quoted field may hold line breaks. Fields
// are trimmed outside their quotes.
class CsvRow {
 public:
  enum class State : uint8_t { kComplete, kInQuotes, kTextAfterQuotes };

  // No line holds this, so with it a row is one field.
  static constexpr char kNoDelimiter = '\n';
  // Any run of spaces and tabs. Fields are numbered as awk numbers them, also
  // inside quotes, but one that opens a quote holds all the quoted text.
  static constexpr char kBlanks = ' ';
  // The same, except that quoted text counts as one field.
  static constexpr char kBlanksOutsideQuotes = '\r';

  explicit CsvRow(char delimiter) : delimiter_(delimiter) {}

  State start(std::string_view line);

  // Adds the next line, after kInQuotes.
  State resume(std::string_view line);

  const std::vector<std::string>& fields() const { return fields_; }

  // How many fields there are, up to the last that is not empty.
  size_t filled() const;

  bool is_split_at_blanks() const {
    return delimiter_ == kBlanks || delimiter_ == kBlanksOutsideQuotes;
  }

  // Whether kBlanks counted quoted text as several fields, ahead of this one.
  bool follows_split_quote(size_t index) const {
    return index > first_split_quote_;
  }

 private:
  State split(std::string_view line);
  void split_at_blanks(std::string_view rest);

  // Moves `rest` past the closing quote, if there is one.
  void read_quoted(std::string_view& rest);

  char delimiter_;
  bool in_quotes_ = false;
  size_t first_split_quote_ = SIZE_MAX;
  std::vector<std::string> fields_;
};

// How many fields a row has. Empty fields at the end of a row may come and go.
class Width {
 public:
  explicit Width(const CsvRow& row)
      : fields_(row.fields().size()), filled_(row.filled()) {}

  size_t fields() const { return fields_; }
  bool fits(const CsvRow& row) const {
    return row.filled() <= fields_ && row.fields().size() >= filled_;
  }

 private:
  size_t fields_;
  size_t filled_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_CSV_H_
