#include <boost/thread/shared_mutex.hpp>
#include <cstdint>
#include <memory>
#include <shared_mutex>
#include <string>

#include "bench/suite/contender.h"
#include "bench/suite/ours.h"
#include "bench/suite/workload.h"
#include "shardcache/cache.h"
#include "shardcache/hash.h"

namespace shardcache::bench {
namespace {

template <class Mutex>
Entrant with_lock(const std::string& library) {
  using Locked = Cache<uint64_t, uint64_t, DefaultHash<uint64_t>,
                       DefaultEq<uint64_t>, Mutex>;
  return {"lru-" + library, "shardcache kLru, " + library + "::shared_mutex",
          kEvicts | kOverwrites, [](const Workload& workload) {
            return std::make_unique<Driver<Locked>>(workload,
                                                    workload.capacity);
          }};
}

}  // namespace

Entrant with_std_shared_mutex() { return with_lock<std::shared_mutex>("std"); }

Entrant with_boost_shared_mutex() {
  return with_lock<boost::shared_mutex>("boost");
}

}  // namespace shardcache::bench
