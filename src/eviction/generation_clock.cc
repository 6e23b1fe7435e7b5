#include "shardcache/internal/eviction/generation_clock.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "absl/numeric/bits.h"
#include "src/sync/runtime.h"

namespace shardcache::internal {
namespace {

constexpr double kGenerationsPerTurnover = 16;
// A shard passes on its evictions, and a change in its size, when they come to
// this power of two's part of its entries.
constexpr int kBatchShift = 5;

// Victims are young when most of the cache is hit between two inserts. kAged
// then shortens its generations, until victims are between these ages: enough
// generations to rank entries by, and fewer than it keeps apart.
constexpr Generation kYoungVictim = 8;
constexpr Generation kOldVictim = 23;
// A change of pace takes several generations to show, so each is small.
constexpr double kPaceStep = 1.125;
constexpr double kFastestPace = 1024;

constexpr int64_t kUsesPerEntry = 2;
// Each new generation is a cache miss for every running thread, so it lasts at
// least this many uses for each.
constexpr int64_t kLeastUsesPerThread = 16'384;
constexpr int64_t kReportsPerGeneration = 64;
static_assert(2 * kLeastUsesPerThread / kReportsPerGeneration >=
              GenerationClock::kCountPeriod);

// A generation was quiet if it had less than this part of its turnover.
constexpr int64_t kQuietDivisor = 4;
// An unsampled hit is backdated by one generation for every two quiet ones, and
// is recorded again at three times that age, which is below kOldestAge.
constexpr uint8_t kMaxQuiet = 16;
// A quiet cache that is nearly empty ignores changes of this many entries in a
// shard, or each put and erase would write a shared cache line.
constexpr size_t kQuietSizeSlack = 8;

}  // namespace

GenerationClock::GenerationClock(OrderKind kind) noexcept : kind_(kind) {
  publish(now());
}

void GenerationClock::restart(OrderKind kind, size_t size) noexcept {
  size_.store(static_cast<int64_t>(size), kRelaxed);
  kind_.store(kind, kRelaxed);
  publish(now());
}

size_t GenerationClock::size() const noexcept {
  return static_cast<size_t>(std::max<int64_t>(0, size_.load(kRelaxed)));
}

Generation GenerationClock::backdating() const noexcept {
  return (quiet_for_.load(kRelaxed) + 1) / 2;
}

void GenerationClock::note_size(UnflushedCounts& unflushed, size_t size,
                                Generation oldest) noexcept {
  const size_t known = unflushed.size;
  const size_t slack =
      (known >> kBatchShift) + (is_quiet() ? kQuietSizeSlack : 0);
  if (size <= known + slack && known <= size + slack) return;
  const Generation from = now();
  unflushed.size = static_cast<uint32_t>(size);
  const int64_t change = int64_t{unflushed.size} - static_cast<int64_t>(known);
  const int64_t total = size_.fetch_add(change, kRelaxed) + change;
  if (change > 0) {
    if (turnover() >= turnover_limit()) advance(from, oldest, /*quiet=*/false);
  } else if (total + total / 8 + 8 < size_at_start_.load(kRelaxed)) {
    // Growing again from here is turnover too.
    size_at_start_.store(total, kRelaxed);
    publish(from);
  }
}

void GenerationClock::add_uses(uint32_t uses, Generation oldest) noexcept {
  const Generation from = now();
  if (uses_.fetch_add(uses, kRelaxed) + uses >= use_limit()) {
    advance(from, oldest, turnover() * kQuietDivisor < turnover_limit());
  }
}

void GenerationClock::add_evictions(UnflushedCounts& unflushed,
                                    Generation oldest) noexcept {
  const Generation from = now();
  evictions_.fetch_add(std::exchange(unflushed.evictions, 0), kRelaxed);
  if (turnover() >= turnover_limit()) advance(from, oldest, /*quiet=*/false);
}

int64_t GenerationClock::turnover() const noexcept {
  const int64_t growth = size_.load(kRelaxed) - size_at_start_.load(kRelaxed);
  return evictions_.load(kRelaxed) + std::max<int64_t>(growth, 0);
}

int64_t GenerationClock::turnover_limit() const noexcept {
  const double per_turnover = kGenerationsPerTurnover * pace_.load(kRelaxed);
  return std::max<int64_t>(
      1, static_cast<int64_t>(static_cast<double>(size()) / per_turnover));
}

int64_t GenerationClock::use_limit() const noexcept {
  const uint32_t threads =
      std::min(runtime_->threads.live_threads(), processors_);
  return std::max(kUsesPerEntry * static_cast<int64_t>(size()),
                  kLeastUsesPerThread * std::max(threads, 2U));
}

// Of the threads that see a generation's end, only one starts the next.
void GenerationClock::advance(Generation from, Generation oldest,
                              bool quiet) noexcept {
  const Generation present = from + 1;
  if (!now_.compare_exchange_strong(from, present, kRelaxed)) return;
  evictions_.store(0, kRelaxed);
  uses_.store(0, kRelaxed);
  const bool has_grown =
      size_.load(kRelaxed) - size_at_start_.load(kRelaxed) >= turnover_limit();
  size_at_start_.store(size_.load(kRelaxed), kRelaxed);

  if (kind_.load(kRelaxed) == OrderKind::kAged) {
    const Generation age = present - std::min(present, oldest);
    double pace = pace_.load(kRelaxed);
    if (quiet) {
      pace = 1;
    } else if (has_grown || age > kOldVictim) {
      pace = std::max(pace / kPaceStep, 1.0);
    } else if (age < kYoungVictim) {
      pace = std::min(pace * kPaceStep, kFastestPace);
    }
    pace_.store(pace, kRelaxed);
  }
  const int quiet_for = quiet ? quiet_for_.load(kRelaxed) + 1 : 0;
  quiet_for_.store(static_cast<uint8_t>(std::min<int>(quiet_for, kMaxQuiet)),
                   kRelaxed);
  publish(present);
}

void GenerationClock::publish(Generation generation) noexcept {
  const OrderKind kind = kind_.load(kRelaxed);
  // kExact records every use. kAged lets a mark be one generation behind, which
  // spares hits some writes and costs no hit ratio on real traces.
  Generation update_age = kind == OrderKind::kAged ? 2 : 1;
  update_age =
      kind == OrderKind::kExact ? 0 : std::max(update_age, 3 * backdating());
  newest_mark_.store(Stamps(kind).last_of(generation), kRelaxed);
  update_distance_.store(Stamps(kind).of(update_age), kRelaxed);
  batch_shift_.store(
      static_cast<uint8_t>(kBatchShift + std::ilogb(pace_.load(kRelaxed))),
      kRelaxed);
  const int64_t period =
      std::min<int64_t>(use_limit() / kReportsPerGeneration, 1 << 16);
  uses_per_report_.store(absl::bit_floor(static_cast<uint32_t>(period)),
                         kRelaxed);
}

}  // namespace shardcache::internal
