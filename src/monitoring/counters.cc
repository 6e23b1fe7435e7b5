#include "shardcache/internal/monitoring/counters.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>

#include "absl/numeric/bits.h"
#include "shardcache/internal/base/mix.h"
#include "src/monitoring/stat_fields.h"
#include "src/sync/runtime.h"

namespace shardcache::internal {

namespace {

// A set of stripes has one to share for this many that are owned.
constexpr size_t kOwnedPerShared = 4;

}  // namespace

Counters::Counters() noexcept
    : first_slot_(reinterpret_cast<uintptr_t>(&runtime().threads.slot(0))),
      owned_(nullptr),
      max_owned_(absl::bit_ceil(std::clamp<size_t>(
          4 * size_t{processor_count()}, 128, ThreadRegistry::kCapacity))) {
  static_assert(kFirstOwned == kOwnedPerShared * kFirstShared);
  owned_.store(&first_stripes_[kFirstShared], kRelaxed);
}

Counters::~Counters() {
  Stripe* const owned = owned_.load(kRelaxed);
  if (owned != &first_stripes_[kFirstShared]) {
    delete[] (owned - max_owned_ / kOwnedPerShared);
  }
}

uint64_t Counters::add_shared(Kind kind, uint64_t amount) noexcept {
  enroll_this_thread();
  const ThreadState& me = this_thread;
  if (me.number >= kFirstOwned) take_more_stripes();
  const auto number = static_cast<size_t>(
      me.runtime != nullptr ? me.number
                            : mix(reinterpret_cast<uintptr_t>(&me)));
  const size_t shared =
      owned_offsets_.load(kAcquire) / sizeof(ReaderSlot) / kOwnedPerShared;
  Stripe& stripe = *(owned_.load(kAcquire) - 1 - (number & (shared - 1)));
  return stripe.counts[kind].fetch_add(amount, kRelaxed) + amount;
}

// The first stripes will do if there is no memory for more.
void Counters::take_more_stripes() noexcept {
  Stripe* first = &first_stripes_[kFirstShared];
  if (owned_.load(kRelaxed) != first) return;
  const size_t shared = max_owned_ / kOwnedPerShared;
  auto* more = new (std::nothrow) Stripe[shared + max_owned_];
  if (more == nullptr) return;
  if (owned_.compare_exchange_strong(first, more + shared, kAcqRel)) {
    owned_offsets_.store(max_owned_ * sizeof(ReaderSlot), kRelease);
  } else {
    delete[] more;
  }
}

Stats Counters::sum() const noexcept {
  Stats stats;
  const auto add_up = [&stats](const Stripe& stripe) {
    for (const StatField& field : kStatFields) {
      if (field.kind >= kStriped) continue;
      stats.*field.member += stripe.counts[field.kind].load(kRelaxed);
    }
  };
  for (const StatField& field : kStatFields) {
    if (field.kind < kStriped) continue;
    stats.*field.member =
        unstriped_.counts[field.kind - kStriped].load(kRelaxed);
  }
  std::for_each(first_stripes_.begin(), first_stripes_.end(), add_up);
  const Stripe* const owned = owned_.load(kAcquire);
  if (owned != &first_stripes_[kFirstShared]) {
    std::for_each(owned - max_owned_ / kOwnedPerShared, owned + max_owned_,
                  add_up);
  }
  return stats;
}

}  // namespace shardcache::internal
