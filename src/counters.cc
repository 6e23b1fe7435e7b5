#include "shardcache/internal/counters.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "absl/numeric/bits.h"
#include "shardcache/internal/mix.h"
#include "src/runtime.h"

namespace shardcache::internal {

Counters::Counters(size_t shards)
    : runtime_(&runtime()),
      owned_(absl::bit_ceil(std::clamp<size_t>(shards, 8, 256))),
      stripes_(2 * owned_) {}

void Counters::add_shared(Kind kind) noexcept {
  enroll_this_thread();
  const ThreadState& me = this_thread;
  const auto number = static_cast<size_t>(
      me.runtime != nullptr ? me.number
                            : mix(reinterpret_cast<uintptr_t>(&me)));
  stripes_[owned_ + (number & (owned_ - 1))].counts[kind].fetch_add(1,
                                                                    kRelaxed);
}

Stats Counters::sum() const noexcept {
  const auto total = [this](Kind kind) {
    uint64_t count = 0;
    for (const Stripe& stripe : stripes_) {
      count += stripe.counts[kind].load(kRelaxed);
    }
    return count;
  };
  Stats stats;
  stats.hits = total(kHits);
  stats.misses = total(kMisses);
  stats.puts = total(kPuts);
  stats.evictions = total(kEvictions);
  stats.expirations = total(kExpirations);
  stats.loads = total(kLoads);
  stats.load_failures = total(kLoadFailures);
  stats.listener_failures = total(kListenerFailures);
  return stats;
}

}  // namespace shardcache::internal
