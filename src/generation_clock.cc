#include "shardcache/internal/generation_clock.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace shardcache::internal {
namespace {

constexpr double kGenerationsPerTurnover = 16;

// The ages of victims that the pace aims between: enough generations to rank
// entries by, and fewer than AgedOrder keeps apart.
constexpr Generation kYoungVictim = 8;
constexpr Generation kOldVictim = 23;
// A change of pace takes several generations to show, so each is small.
constexpr double kPaceStep = 1.125;
constexpr double kFastestPace = 1024;

// A horizon this far back shows that nothing is being evicted.
constexpr Generation kNotEvicting = 128;
constexpr size_t kIdleInsertsPerShard = 256;

}  // namespace

void GenerationClock::pass_on(uint32_t& pending,
                              const Census& census) noexcept {
  const auto inserts = static_cast<int64_t>(std::exchange(pending, 0));
  const int64_t left = inserts_left_.fetch_sub(inserts, kRelaxed);
  if (left > 0 && left <= inserts) tick(census);
}

void GenerationClock::tick(const Census& census) noexcept {
  const Generation present = now_.fetch_add(1, kRelaxed) + 1;
  const Generation horizon = census.horizon();
  const Generation age = present - std::min(present, horizon);

  double pace = pace_.load(kRelaxed);
  if (keeps_pace_ && horizon != 0) {
    if (age < kYoungVictim) pace = std::min(pace * kPaceStep, kFastestPace);
    if (age > kOldVictim) pace = std::max(pace / kPaceStep, 1.0);
    pace_.store(pace, kRelaxed);
  }
  auto span = static_cast<size_t>(static_cast<double>(census.size()) /
                                  (kGenerationsPerTurnover * pace));
  // A nearly empty cache with busy puts and erases would otherwise tick all the
  // time, for an order that nobody asks for.
  if (age > kNotEvicting) {
    span = std::max(span,
                    static_cast<size_t>(std::min<Generation>(
                        age - kNotEvicting, kIdleInsertsPerShard * shards_)));
  }
  batch_.store(std::min<size_t>(span / (2 * shards_), UINT32_MAX), kRelaxed);
  inserts_left_.store(static_cast<int64_t>(std::max<size_t>(span, 1)),
                      kRelaxed);
}

}  // namespace shardcache::internal
