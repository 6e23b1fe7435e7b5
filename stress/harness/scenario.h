#ifndef SHARDCACHE_STRESS_HARNESS_SCENARIO_H_
#define SHARDCACHE_STRESS_HARNESS_SCENARIO_H_

#include <cstddef>
#include <cstdint>
#include <ostream>

#include "shardcache/options.h"

namespace shardcache::stress {

// The lock and the value type. The library's own lock has both kinds of value
// and the others one each, as each pair is a Cache to compile.
enum class Build { kPlain, kBoxed, kStdBoxed, kBoostPlain };
inline constexpr Build kBuilds[] = {Build::kPlain, Build::kBoxed,
                                    Build::kStdBoxed, Build::kBoostPlain};

// All but the first also give some puts a ttl of their own.
enum class Expiry { kNone, kPerPut, kAfterWrite, kAfterAccess };
enum class Refresh { kNone, kByCaller, kOnPool };

// A cache's options, and what a Workload does to it.
struct Scenario {
  static constexpr size_t kPoolThreads = 2;

  // Draws every field but the build, the policy and the amount of work.
  static Scenario draw(uint64_t seed, uint32_t keys);

  bool everything_fits() const {
    return !resizes && size_t{keys} * most_weight <= capacity;
  }
  // In ticks of the injected clock: about as long as a value stays anyway.
  int64_t lifetime() const { return 2 + keys / 8; }

  uint64_t seed = 0;
  Build build = Build::kPlain;
  Policy policy = Policy::kLru;
  int threads = 2;
  int calls = 0;  // Of each thread, in a round.
  // How seldom user code gives way to other threads.
  uint32_t yields_one_in = 16;

  uint32_t keys = 1;
  uint32_t most_weight = 1;  // With 1 there is no weigher.
  size_t capacity = 1;       // At least most_weight.
  size_t shards = 0;
  Expiry expiry = Expiry::kNone;
  Refresh refresh = Refresh::kNone;
  bool listens = false;
  bool sweeps = false;        // A Sweeper watches the cache.
  bool clears = false;        // Calls clear and erase_if.
  bool resizes = false;       // Calls set_capacity and trim_to.
  bool reads_mostly = false;  // Enough for SharedMutex to bias itself.
  bool advises = false;       // Samples for sizing advice.
};

std::ostream& operator<<(std::ostream& out, const Scenario& scenario);

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_SCENARIO_H_
