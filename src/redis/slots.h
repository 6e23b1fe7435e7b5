// Redis Cluster's hash slots, and the replies that say where they are.

#ifndef SHARDCACHE_SRC_REDIS_SLOTS_H_
#define SHARDCACHE_SRC_REDIS_SLOTS_H_

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "src/redis/resp.h"
#include "src/redis/url.h"

namespace shardcache::redis::internal {

inline constexpr size_t kSlotCount = 16384;
using Slot = uint16_t;
using SlotSet = std::bitset<kSlotCount>;

Slot slot_of(std::string_view key);

struct SlotRange {
  Slot first = 0;
  Slot last = 0;
  Endpoint primary;
  std::vector<Endpoint> replicas;
};

// Reads the reply to CLUSTER SLOTS from `source`, and leaves out what is
// malformed.
std::vector<SlotRange> parse_slots(const Reply& reply, const Endpoint& source);

struct Redirect {
  Endpoint target;
  bool is_permanent = false;  // MOVED, and not ASK.
};

// Empty unless the reply from `source` is a MOVED or an ASK.
std::optional<Redirect> parse_redirect(const Reply& reply,
                                       const Endpoint& source);

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_SLOTS_H_
