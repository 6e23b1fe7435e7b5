// EntryInfo and KeepDeadline: reading and keeping an entry's lifetime.

#ifndef SHARDCACHE_LIFETIME_H_
#define SHARDCACHE_LIFETIME_H_

#include <cstddef>
#include <optional>

#include "shardcache/duration.h"

namespace shardcache {

// What Cache::info() says of a live entry.
struct EntryInfo {
  // Duration::forever() if it has no lifetime.
  Duration expires_in = Duration::forever();
  size_t weight = 1;
};

// Tells Cache::compute() that a live entry expires when it would have. The
// write still counts as a use for expire_after_access.
//
//   requests.compute(client, add_one, shardcache::KeepDeadline{60s});
struct KeepDeadline {
  // The lifetime of a new entry. Unset: what the options say.
  std::optional<Duration> ttl = std::nullopt;
};

}  // namespace shardcache

#endif  // SHARDCACHE_LIFETIME_H_
