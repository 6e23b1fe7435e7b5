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

  // retry_after for no failure or one, and twice as long for each further one.
  Duration after_failures(uint32_t failures) const noexcept;

 private:
  Duration first_;
  Duration most_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_BACK_OFF_H_
