// Splits the rows of a CSV file into fields.

#ifndef SHARDCACHE_BENCH_TRACE_CSV_H_
#define SHARDCACHE_BENCH_TRACE_CSV_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace shardcache::bench {

// Without the spaces, tabs and no-break spaces around it.
std::string_view trimmed(std::string_view text);

// Takes a row line by line, since a quoted field may hold line breaks. Fields
// are trimmed outside their quotes.
class CsvRow {
 public:
  enum class State : uint8_t { kComplete, kInQuotes, kTextAfterQuotes };

  // No line holds this, so with it a row is one field.
  static constexpr char kNoDelimiter = '\n';

  explicit CsvRow(char delimiter) : delimiter_(delimiter) {}

  State start(std::string_view line);

  // Adds the next line, after kInQuotes.
  State resume(std::string_view line);

  const std::vector<std::string>& fields() const { return fields_; }

  // How many fields there are, up to the last that is not empty.
  size_t filled() const;

 private:
  State split(std::string_view line);

  // Moves `rest` past the closing quote, if there is one.
  void read_quoted(std::string_view& rest);

  char delimiter_;
  bool in_quotes_ = false;
  std::vector<std::string> fields_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_CSV_H_
