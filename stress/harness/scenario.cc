#include "stress/harness/scenario.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <ostream>

#include "stress/harness/random.h"

namespace shardcache::stress {

Scenario Scenario::draw(uint64_t seed, uint32_t keys) {
  Random random(seed);
  Scenario s;
  s.seed = seed;
  s.keys = keys;
  s.whole_cache_one_in = 1 + keys / 16;
  // Heavy entries give a few keys a capacity that is large enough for quotas.
  s.max_weight = random.among({1, 1, 4, 2000});
  s.capacity = std::max<size_t>(
      s.max_weight, size_t{keys} * s.max_weight / random.among({1, 2, 4}));
  s.shards = random.among({0, 0, 1, 2, 2, 3, 8});
  s.grows = s.shards == 0 && !random.one_in(4);
  if (random.one_in(2)) {
    s.expiry = random.among(
        {Expiry::kPerPut, Expiry::kAfterWrite, Expiry::kAfterAccess});
    s.sweeps = random.one_in(2);
  }
  if (random.one_in(4)) {
    s.refresh = random.among({Refresh::kByCaller, Refresh::kOnPool});
  }
  s.listens = !random.one_in(3);
  s.clears = random.one_in(2);
  s.resizes = random.one_in(4);
  s.reads_mostly = random.one_in(4);
  s.sizing_advice = random.one_in(6);
  return s;
}

std::ostream& operator<<(std::ostream& out, const Scenario& s) {
  constexpr const char* kBuildNames[] = {
      "SharedMutex, plain values", "SharedMutex, text keys, boxed values",
      "std::shared_mutex, boxed values",
      "boost::shared_mutex, text keys, plain values"};
  constexpr const char* kExpiryNames[] = {
      "", ", ttl per put", ", expiry after write", ", expiry after access"};
  constexpr const char* kRefreshNames[] = {"", ", refresh by callers",
                                           ", refresh on a pool"};
  return out << "scenario " << s.seed << ": "
             << kBuildNames[static_cast<int>(s.build)]
             << (s.policy == Policy::kLru ? ", kLru, " : ", kAdaptive, ")
             << s.threads << " threads of " << s.calls << " calls, " << s.keys
             << " keys of weight up to " << s.max_weight << ", capacity "
             << s.capacity << ", shards " << s.shards
             << (s.grows ? ", grown from capacity 0" : "")
             << kExpiryNames[static_cast<int>(s.expiry)]
             << kRefreshNames[static_cast<int>(s.refresh)]
             << (s.listens ? ", listener" : "") << (s.sweeps ? ", sweeper" : "")
             << (s.clears ? ", clears" : "") << (s.resizes ? ", resizes" : "")
             << (s.reads_mostly ? ", mostly reads" : "")
             << (s.sizing_advice ? ", sizing advice" : "");
}

}  // namespace shardcache::stress
