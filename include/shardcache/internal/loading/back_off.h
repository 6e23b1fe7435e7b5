#ifndef SHARDCACHE_INTERNAL_LOADING_BACK_OFF_H_
#define SHARDCACHE_INTERNAL_LOADING_BACK_OFF_H_

#include <cstdint>

#include "shardcache/duration.h"

namespace shardcache::internal {

// How long to leave an entry alone after a load of it has failed.
class BackOff {
 public:
  // Checks the options retry_after and max_retry_after.
  BackOff(Duration first, Duration most);

  // The first delay is for one failure, or for none.
  Duration after_failures(uint32_t failures) const noexcept;

 private:
  Duration first_;
  Duration most_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_BACK_OFF_H_
