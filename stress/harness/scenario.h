#ifndef SHARDCACHE_STRESS_HARNESS_SCENARIO_H_
#define SHARDCACHE_STRESS_HARNESS_SCENARIO_H_

#include <cstddef>
#include <cstdint>
#include <ostream>

#include "shardcache/options.h"

namespace shardcache::stress {

// The key, value and lock types of a cache. Each combination is a Cache to
// compile, so there are only these. See values.h for plain and boxed values.
enum class Build {
  kPlain,      // Integer keys, plain values, SharedMutex.
  kTextBoxed,  // Text keys, boxed values, SharedMutex.
  kStdBoxed,   // Integer keys, boxed values, std::shared_mutex.
  kBoostText,  // Text keys, plain values, boost::shared_mutex.
};
inline constexpr Build kBuilds[] = {Build::kPlain, Build::kTextBoxed,
                                    Build::kStdBoxed, Build::kBoostText};

// All but the first also give some puts a ttl of their own.
enum class Expiry { kNone, kPerPut, kAfterWrite, kAfterAccess };
enum class Refresh { kNone, kByCaller, kOnPool };

// A cache's options, and what a Workload does to it.
struct Scenario {
  static constexpr size_t kPoolThreads = 2;

  // Draws every field but the build, the policy and the amount of work.
  static Scenario draw(uint64_t seed, uint32_t keys);

  bool everything_fits() const {
    return !resizes && size_t{keys} * max_weight <= capacity;
  }
  bool has_boxed_values() const {
    return build == Build::kTextBoxed || build == Build::kStdBoxed;
  }
  // How many keys are put before the random calls.
  uint32_t keys_to_fill() const { return grows ? keys / 4 : keys; }
  // In nanoseconds of the injected clock. It is about as long as a value would
  // stay without it, so that some expire and some do not.
  int64_t lifetime() const { return 2 + keys / 8; }

  uint64_t seed = 0;
  Build build = Build::kPlain;
  Policy policy = Policy::kLru;
  int threads = 2;
  int calls = 0;  // How many each thread makes in a round.
  // User code yields to other threads in one of this many calls.
  uint32_t yields_one_in = 16;
  // Of the calls that are due to go over the whole cache, one in this many
  // does.
  uint32_t whole_cache_one_in = 1;

  uint32_t keys = 1;
  uint32_t max_weight = 1;  // With 1 there is no weigher.
  size_t capacity = 1;      // At least max_weight.
  size_t shards = 0;
  // The cache is made with capacity 0 and then resized, and starts a quarter
  // full. With `shards` 0, it then adds shards during the random calls.
  bool grows = false;
  Expiry expiry = Expiry::kNone;
  Refresh refresh = Refresh::kNone;
  bool listens = false;        // It has an on_removal listener.
  bool sweeps = false;         // A Sweeper watches the cache.
  bool clears = false;         // Calls clear and erase_if.
  bool resizes = false;        // Calls set_capacity and trim_to.
  bool reads_mostly = false;   // Enough for SharedMutex to bias itself.
  bool sizing_advice = false;  // Samples for sizing advice.
};

std::ostream& operator<<(std::ostream& out, const Scenario& scenario);

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_SCENARIO_H_
