// LineReader: turns the bytes of a text file into lines, however it was saved.

#ifndef SHARDCACHE_BENCH_TRACE_LINE_READER_H_
#define SHARDCACHE_BENCH_TRACE_LINE_READER_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace shardcache::bench {

// The longest line, and the longest CSV row, in bytes of UTF-8.
inline constexpr size_t kMaxLineBytes = 1 << 20;

// Input that cannot be read as a trace. The message is for the user.
class TraceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  TraceError(size_t line, const std::string& cause)
      : std::runtime_error("line " + std::to_string(line) + ": " + cause) {}
};

// Fills up to `size` bytes and says how many; 0 at the end.
using ByteSource = std::function<size_t(char* buffer, size_t size)>;

// The program that unpacks, with -dc, data that starts so; or null.
const char* decompressor_for(const std::string& first_bytes);

// Whether each byte above ASCII is in a sequence of UTF-8's shape.
bool looks_like_utf8(std::string_view text);

// UTF-16 becomes UTF-8, and other bytes pass as they are. A line ends with LF,
// CRLF or CR. Throws TraceError for what is not text.
class LineReader {
 public:
  explicit LineReader(ByteSource source);

  // False at the end. `line` has no line ending and no byte-order mark.
  bool next(std::string& line);

  // Of the line last read, from 1.
  size_t line_number() const { return line_number_; }

 private:
  enum class Encoding : uint8_t { kBytes, kUtf16Little, kUtf16Big };
  static constexpr int kEnd = -1;

  bool read_more();
  int next_byte();
  int next_unit();
  void append_utf16(int unit, std::string& line);

  ByteSource source_;
  std::string buffer_;
  size_t position_ = 0;
  bool ended_ = false;
  Encoding encoding_ = Encoding::kBytes;
  bool after_cr_ = false;
  size_t line_number_ = 0;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_LINE_READER_H_
