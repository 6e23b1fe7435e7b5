// LineReader: turns the bytes of a text file into lines, however it was saved.

#ifndef SHARDCACHE_BENCH_TRACE_LINE_READER_H_
#define SHARDCACHE_BENCH_TRACE_LINE_READER_H_

#include <cstddef>
#include <deque>
#include <string>
#include <vector>

#include "bench/trace/byte_reader.h"
#include "bench/trace/file_kind.h"

namespace shardcache::bench {

// The longest line, and the longest CSV row, in bytes of UTF-8.
inline constexpr size_t kMaxLineBytes = 1 << 20;

// UTF-16 becomes UTF-8, and other bytes pass as they are. A line ends with LF,
// CRLF or CR. Throws TraceError for what is not text.
class LineReader {
 public:
  explicit LineReader(ByteReader& bytes)
      : bytes_(bytes), encoding_(text_encoding(bytes.peek(kSniffedBytes))) {}

  // False at the end. `line` has no line ending and no byte-order mark.
  bool next(std::string& line);

  // The same, but skips blank lines.
  bool next_filled(std::string& line);

  // Of the line last read, from 1.
  size_t line_number() const { return line_number_; }

  // Up to a hundred of the lines that next_filled() is going to give, from
  // which to judge the format. Empty only if it would give none.
  std::vector<std::string> sample();

 private:
  bool decode(std::string& line);
  int next_unit();
  void append_utf16(int unit, std::string& line);

  ByteReader& bytes_;
  Encoding encoding_;
  bool after_cr_ = false;
  std::deque<std::string> ahead_;  // Decoded for sample(), and not yet read.
  size_t line_number_ = 0;
  size_t decoded_ = 0;  // The number of the line that is being decoded.
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_LINE_READER_H_
