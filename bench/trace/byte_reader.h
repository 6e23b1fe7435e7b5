// ByteReader: a buffer over the input, so that it can be looked at before it is
// consumed.

#ifndef SHARDCACHE_BENCH_TRACE_BYTE_READER_H_
#define SHARDCACHE_BENCH_TRACE_BYTE_READER_H_

#include <cstddef>
#include <functional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace shardcache::bench {

// Input that cannot be read as a trace. The message is for the user.
class TraceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  TraceError(size_t line, const std::string& cause)
      : std::runtime_error("line " + std::to_string(line) + ": " + cause) {}
};

// Fills up to `size` bytes and says how many; 0 at the end.
using ByteSource = std::function<size_t(char* buffer, size_t size)>;

// How much of a file's start is used to tell what kind of file it is.
inline constexpr size_t kSniffedBytes = 4096;

class ByteReader {
 public:
  static constexpr int kEnd = -1;

  explicit ByteReader(ByteSource source) : source_(std::move(source)) {}

  // The next `count` bytes, or all that are left. Valid until the next call.
  std::string_view peek(size_t count) {
    while (buffer_.size() - position_ < count && read_more()) {
    }
    return std::string_view(buffer_).substr(position_, count);
  }

  // The same, and moves past them.
  std::string_view take(size_t count) {
    const std::string_view bytes = peek(count);
    position_ += bytes.size();
    return bytes;
  }

  // A byte from 0 to 255, or kEnd.
  int next() {
    if (position_ == buffer_.size() && !read_more()) return kEnd;
    return static_cast<unsigned char>(buffer_[position_++]);
  }

 private:
  bool read_more() {
    constexpr size_t kBufferBytes = 1 << 16;
    if (ended_) return false;
    buffer_.erase(0, position_);
    position_ = 0;
    const size_t kept = buffer_.size();
    buffer_.resize(kept + kBufferBytes);
    buffer_.resize(kept + source_(&buffer_[kept], kBufferBytes));
    ended_ = buffer_.size() == kept;
    return !ended_;
  }

  ByteSource source_;
  std::string buffer_;
  size_t position_ = 0;
  bool ended_ = false;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_BYTE_READER_H_
