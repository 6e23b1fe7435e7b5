#include "src/redis/slots.h"

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace shardcache::redis::internal {
namespace {

// CRC-16/XMODEM.
uint16_t crc16(std::string_view bytes) {
  uint32_t crc = 0;
  for (const char byte : bytes) {
    crc ^= uint32_t{static_cast<unsigned char>(byte)} << 8;
    for (int bit = 0; bit < 8; ++bit)
      crc = (crc << 1) ^ (((crc >> 15) & 1) * 0x1021);
  }
  return static_cast<uint16_t>(crc);
}

// An empty host means the one that was asked, and "?" one that is not known.
std::optional<Endpoint> endpoint_of(std::string host, int64_t port,
                                    const Endpoint& source) {
  if (host == "?" || port <= 0 || port > UINT16_MAX) return std::nullopt;
  if (host.empty()) host = source.host;
  return Endpoint{std::move(host), static_cast<uint16_t>(port)};
}

}  // namespace

Slot slot_of(std::string_view key) {
  // Only a hash tag counts if there is one: the first "{...}", unless it is
  // empty.
  const size_t open = key.find('{');
  const size_t close = key.find('}', open);
  if (close != std::string_view::npos && close > open + 1) {
    key = key.substr(open + 1, close - open - 1);
  }
  return static_cast<Slot>(crc16(key) % kSlotCount);
}

std::vector<SlotRange> parse_slots(const Reply& reply, const Endpoint& source) {
  const auto node_at = [&](const Reply& row, size_t column) {
    return endpoint_of(row.at(column).at(0).text, row.at(column).at(1).integer,
                       source);
  };
  std::vector<SlotRange> ranges;
  for (const Reply& row : reply.elements) {
    const int64_t first = row.at(0).integer;
    const int64_t last = row.at(1).integer;
    const auto primary = node_at(row, 2);
    if (!primary || first < 0 || last < first || last >= int64_t{kSlotCount})
      continue;
    SlotRange range{
        static_cast<Slot>(first), static_cast<Slot>(last), *primary, {}};
    for (size_t column = 3; column < row.elements.size(); ++column) {
      if (auto replica = node_at(row, column))
        range.replicas.push_back(*replica);
    }
    ranges.push_back(std::move(range));
  }
  return ranges;
}

std::optional<Redirect> parse_redirect(const Reply& reply,
                                       const Endpoint& source) {
  const bool moved = reply.is_error("MOVED");
  if (!moved && !reply.is_error("ASK")) return std::nullopt;
  // "MOVED slot host:port", where an IPv6 host has no brackets.
  const std::string place = reply.text.substr(reply.text.rfind(' ') + 1);
  const size_t colon = place.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  auto target = endpoint_of(
      place.substr(0, colon),
      parse_number(place.substr(colon + 1), UINT16_MAX).value_or(0), source);
  if (!target) return std::nullopt;
  return Redirect{*std::move(target), moved};
}

}  // namespace shardcache::redis::internal
