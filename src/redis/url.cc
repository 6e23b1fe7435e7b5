#include "src/redis/url.h"

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "absl/strings/ascii.h"
#include "shardcache/internal/base/errors.h"

namespace shardcache::redis::internal {
namespace {

constexpr uint16_t kDefaultPort = 6379;
constexpr size_t kNowhere = std::string_view::npos;

[[noreturn]] void reject(const char* detail) {
  shardcache::internal::reject_option(
      "url",
      std::string("redis[s]://[user:password@]host[:port][/db], ") + detail);
}

std::optional<uint32_t> parse_digits(std::string_view text, int base) {
  uint32_t number = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(&*text.begin(), end, number, base);
  if (error != std::errc() || stop != end) return std::nullopt;
  return number;
}

std::string percent_decode(std::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') {
      plain += text[i];
      continue;
    }
    const auto byte = i + 2 < text.size()
                          ? parse_digits(text.substr(i + 1, 2), 16)
                          : std::nullopt;
    if (!byte) reject("with %25 for a percent sign in the user or password");
    plain += static_cast<char>(*byte);
    i += 2;
  }
  return plain;
}

bool is_host(std::string_view text, std::string_view punctuation) {
  return !text.empty() && std::all_of(text.begin(), text.end(), [&](char c) {
    return absl::ascii_isalnum(static_cast<unsigned char>(c)) ||
           punctuation.find(c) != kNowhere;
  });
}

Endpoint parse_endpoint(std::string_view text) {
  std::string_view host = text.substr(0, text.find(':'));
  if (text.substr(0, 1) == "[" && text.find(']') != kNowhere) {
    host = text.substr(1, text.find(']') - 1);
    if (!is_host(host, ":.%")) reject("with an IPv6 address in the brackets");
    text.remove_prefix(host.size() + 2);
  } else {
    if (!is_host(host, ".-_")) reject("with one host name or address");
    text.remove_prefix(host.size());
  }
  if (text.empty()) return {std::string(host), kDefaultPort};
  const auto port = parse_number(text.substr(1), UINT16_MAX);
  if (text[0] != ':' || !port || *port == 0) {
    reject("with a port from 1 to 65535");
  }
  return {std::string(host), static_cast<uint16_t>(*port)};
}

}  // namespace

std::string Endpoint::to_string() const {
  return (host.find(':') == kNowhere ? host : '[' + host + ']') + ':' +
         std::to_string(port);
}

std::optional<uint32_t> parse_number(std::string_view text, uint32_t most) {
  const auto number = text.empty() ? std::nullopt : parse_digits(text, 10);
  return number && *number <= most ? number : std::nullopt;
}

Url parse_url(std::string_view text) {
  Url url;
  const size_t scheme_end = text.find("://");
  const std::string scheme =
      absl::AsciiStrToLower(std::string(text.substr(0, scheme_end)));
  url.tls = scheme == "rediss";
  if (scheme_end == kNowhere || (scheme != "redis" && !url.tls)) {
    reject("starting with redis:// or rediss://");
  }
  text.remove_prefix(scheme_end + 3);

  // The last @ counts, so that a password may hold @ and / as they are.
  if (const size_t at = text.rfind('@'); at != kNowhere) {
    const std::string_view login = text.substr(0, at);
    const size_t colon = login.find(':');
    // As in redis-cli, a login without a colon is a password.
    if (colon != kNowhere) url.user = percent_decode(login.substr(0, colon));
    url.password =
        percent_decode(login.substr(colon == kNowhere ? 0 : colon + 1));
    text.remove_prefix(at + 1);
  }
  if (text.find_first_of("?#") != kNowhere) reject("without a query");

  const size_t slash = text.find('/');
  url.endpoint = parse_endpoint(text.substr(0, slash));
  if (slash != kNowhere && slash + 1 < text.size()) {
    const auto database = parse_number(text.substr(slash + 1), INT32_MAX);
    if (!database) reject("with a number for the database");
    url.database = *database;
  }
  return url;
}

}  // namespace shardcache::redis::internal
