// The stored format. docs/redis.md describes it for other languages.
//
//   offset  bytes
//        0      1  the format version, 1
//        1      2  "sc"
//        3      1  'V' for a value, 'L' for a lease
//        4     16  the token of the load
//       20      4  the CRC-32 of the payload, most significant byte first
//       24         the payload: what the codec wrote; a lease has none

#ifndef SHARDCACHE_SRC_REDIS_FORMAT_H_
#define SHARDCACHE_SRC_REDIS_FORMAT_H_

#include <array>
#include <cstddef>
#include <string>
#include <string_view>

namespace shardcache::redis::internal {

inline constexpr size_t kHeaderSize = 24;

// Different for every load of every process.
using Token = std::array<char, 16>;

std::string format_lease(const Token& token);
// The value that takes the place of `lease`.
std::string format_value(std::string_view lease, std::string_view payload);

enum class Stored { kValue, kLease, kOtherVersion, kCorrupt };

// Reads a value's whole payload, for the checksum.
Stored classify(std::string_view stored);
// Takes constant time.
bool is_lease(std::string_view stored);

inline std::string_view header_of(std::string_view stored) {
  return stored.substr(0, kHeaderSize);
}
// Requires Stored::kValue.
inline std::string_view payload_of(std::string_view stored) {
  return stored.substr(kHeaderSize);
}

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_FORMAT_H_
