#include "src/redis/format.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace shardcache::redis::internal {
namespace {

constexpr std::string_view kValuePrefix = "\1scV";
constexpr std::string_view kLeasePrefix = "\1scL";
constexpr size_t kChecksumOffset = 20;

// kCrcTables[n][b] is the effect of byte b when n more bytes follow it.
constexpr auto kCrcTables = [] {
  std::array<std::array<uint32_t, 256>, 4> tables{};
  for (uint32_t byte = 0; byte < 256; ++byte) {
    uint32_t crc = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit)
        crc = (crc >> 1) ^ ((crc & 1) * 0xedb88320);
      table[byte] = crc;
    }
  }
  return tables;
}();

// The CRC-32 of zlib and of most languages' standard libraries.
std::string checksum(std::string_view payload) {
  const auto* bytes = reinterpret_cast<const unsigned char*>(payload.data());
  size_t left = payload.size();
  uint32_t crc = UINT32_MAX;
  for (; left >= 4; left -= 4, bytes += 4) {
    crc = kCrcTables[3][(crc ^ bytes[0]) & 0xff] ^
          kCrcTables[2][((crc >> 8) ^ bytes[1]) & 0xff] ^
          kCrcTables[1][((crc >> 16) ^ bytes[2]) & 0xff] ^
          kCrcTables[0][(crc >> 24) ^ bytes[3]];
  }
  for (; left > 0; --left, ++bytes) {
    crc = (crc >> 8) ^ kCrcTables[0][(crc ^ *bytes) & 0xff];
  }
  crc = ~crc;
  return {static_cast<char>(crc >> 24), static_cast<char>(crc >> 16),
          static_cast<char>(crc >> 8), static_cast<char>(crc)};
}

std::string format(std::string_view prefix, std::string_view token,
                   std::string_view payload) {
  std::string stored;
  stored.reserve(kHeaderSize + payload.size());
  stored.append(prefix).append(token);
  stored.append(checksum(payload)).append(payload);
  return stored;
}

}  // namespace

std::string format_lease(const Token& token) {
  return format(kLeasePrefix, {token.data(), token.size()}, "");
}

std::string format_value(std::string_view lease, std::string_view payload) {
  return format(kValuePrefix, lease.substr(kLeasePrefix.size(), sizeof(Token)),
                payload);
}

bool is_lease(std::string_view stored) {
  return stored.size() == kHeaderSize && stored.substr(0, 4) == kLeasePrefix;
}

Stored classify(std::string_view stored) {
  if (is_lease(stored)) return Stored::kLease;
  if (stored.size() >= 3 && stored[0] != kValuePrefix[0] &&
      stored.substr(1, 2) == kValuePrefix.substr(1, 2)) {
    return Stored::kOtherVersion;
  }
  const bool is_whole =
      stored.size() >= kHeaderSize && stored.substr(0, 4) == kValuePrefix &&
      stored.substr(kChecksumOffset, 4) == checksum(payload_of(stored));
  return is_whole ? Stored::kValue : Stored::kCorrupt;
}

}  // namespace shardcache::redis::internal
