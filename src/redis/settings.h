#ifndef SHARDCACHE_SRC_REDIS_SETTINGS_H_
#define SHARDCACHE_SRC_REDIS_SETTINGS_H_

#include <algorithm>
#include <chrono>
#include <functional>
#include <memory>

#include "shardcache/internal/redis/freshness.h"
#include "src/redis/event_loop.h"
#include "src/redis/tls.h"
#include "src/redis/url.h"

namespace shardcache::redis::internal {

inline constexpr Tick kMillisecond = 1'000'000;
inline constexpr Tick kSecond = 1000 * kMillisecond;

inline Tick ticks(Duration length) { return length.to_chrono().count(); }

// ClientOptions, checked. Lengths of time are in nanoseconds, and short enough
// to be added to a time without overflow.
struct Settings {
  Url url;
  std::shared_ptr<const TlsContext> tls;  // Null without TLS.
  Tick max_staleness = 0;
  Tick timeout = 0;
  std::function<std::chrono::steady_clock::time_point()> clock;

  // The client's clock, for staleness and expiry.
  Tick now() const {
    return clock ? ticks(clock().time_since_epoch()) : real_now();
  }

  // Hits go on when a heartbeat is answered up to three intervals late.
  Tick heartbeat_interval() const {
    return std::min(max_staleness / 4, kSecond);
  }
  // How long a connection may owe an answer before it is closed. Closing costs
  // all of its local copies, so a timeout alone is no reason.
  Tick silence_limit() const { return 10 * timeout; }
  // How long a caller waits for an I/O thread that does not even time out.
  Tick stall_limit() const { return 2 * timeout + 10 * kMillisecond; }
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_SETTINGS_H_
