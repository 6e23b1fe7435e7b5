#ifndef SHARDCACHE_SRC_REDIS_URL_H_
#define SHARDCACHE_SRC_REDIS_URL_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>

namespace shardcache::redis::internal {

struct Endpoint {
  std::string host;  // A name or an address, without brackets.
  uint16_t port = 0;

  std::string to_string() const;

  friend bool operator<(const Endpoint& a, const Endpoint& b) {
    return std::tie(a.port, a.host) < std::tie(b.port, b.host);
  }
  friend bool operator==(const Endpoint& a, const Endpoint& b) {
    return a.port == b.port && a.host == b.host;
  }
};

struct Url {
  Endpoint endpoint;
  bool tls = false;
  std::string user;
  std::string password;
  uint32_t database = 0;
};

// Raises std::invalid_argument. The message quotes no part of `text`, any of
// which may be a misplaced password.
Url parse_url(std::string_view text);

// A whole number of at most `most`, in decimal digits alone.
std::optional<uint32_t> parse_number(std::string_view text, uint32_t most);

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_URL_H_
