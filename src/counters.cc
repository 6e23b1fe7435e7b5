#include "shardcache/internal/counters.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "absl/numeric/bits.h"
#include "shardcache/internal/mix.h"
#include "src/runtime.h"
#include "src/stat_fields.h"

namespace shardcache::internal {

Counters::Counters(size_t shards)
    : first_slot_(reinterpret_cast<uintptr_t>(&runtime().threads.slot(0))),
      owned_(absl::bit_ceil(std::clamp<size_t>(shards, 8, 256))),
      stripes_(2 * owned_) {}

void Counters::add_shared(Kind kind, uint64_t amount) noexcept {
  enroll_this_thread();
  const ThreadState& me = this_thread;
  const auto number = static_cast<size_t>(
      me.runtime != nullptr ? me.number
                            : mix(reinterpret_cast<uintptr_t>(&me)));
  stripes_[owned_ + (number & (owned_ - 1))].counts[kind].fetch_add(amount,
                                                                    kRelaxed);
}

Stats Counters::sum() const noexcept {
  Stats stats;
  for (const Stripe& stripe : stripes_) {
    for (size_t kind = 0; kind < kKinds; ++kind) {
      stats.*kStatFields[kind].member += stripe.counts[kind].load(kRelaxed);
    }
  }
  return stats;
}

}  // namespace shardcache::internal
