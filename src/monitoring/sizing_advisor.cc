#include "shardcache/internal/monitoring/sizing_advisor.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/sync/threads.h"
#include "src/monitoring/miss_curve.h"
#include "src/monitoring/reuse_stack.h"

namespace shardcache::internal {
namespace {

constexpr std::array kScales = {0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0};

// The number of entries that fit may change by this factor before sampling
// starts again at a new rate.
constexpr double kDrift = 1.5;
// In capacities: the largest distance that can be asked about.
constexpr size_t kReach = 6;
constexpr size_t kFewestSamples = 64;
constexpr size_t kMostSamples = ReuseStack::kMostKeys / (2 * kReach);

// With this many, the standard error of a ratio is about one point.
constexpr double kEnoughLookups = 2000;
// The average weight is looked at after this many samples.
constexpr uint64_t kSamplesPerCheck = 1024;
// A warm-up ends after this many samples for each key in one capacity.
constexpr size_t kWarmUpTurns = 32;

constexpr double kHashRange = 4294967296.0;

size_t saturate(double weight) {
  return weight < static_cast<double>(SIZE_MAX) ? static_cast<size_t>(weight)
                                                : SIZE_MAX;
}

}  // namespace

// Counts only the sampled misses, and scales them against all lookups. Whether
// a very hot key is in the sample then makes no difference, and its repeats
// need not be recorded at all.
class SizingAdvisor::Sampler {
 public:
  Sampler(size_t samples, const Evictor& evictor, const Counters& counters,
          bool weighted, Atomic<uint64_t>& threshold)
      : samples_(samples),
        evictor_(evictor),
        counters_(counters),
        weighted_(weighted),
        threshold_(threshold),
        stack_(2 * kReach * samples) {
    restart(entries_that_fit());
  }

  void add(uint32_t key) noexcept {
    Batch& batch = batches_[this_thread.number % batches_.size()];
    if (batch.busy.exchange(true, kAcquire)) {
      const std::lock_guard lock(mutex_);
      return record(key);
    }
    const auto* const begin = batch.keys.data();
    if (std::count(begin, begin + batch.size, key) == 0) {
      batch.keys[batch.size++] = key;
      if (batch.size >= batch_limit_.load(kRelaxed)) {
        const std::lock_guard lock(mutex_);
        drain(batch);
      }
    }
    batch.busy.store(false, kRelease);
  }

  void check_size() noexcept {
    const std::lock_guard lock(mutex_);
    restart_if_drifted(entries_that_fit());
  }

  absl::StatusOr<SizingAdvice> advise() {
    const std::lock_guard lock(mutex_);
    for (Batch& batch : batches_) {
      if (batch.busy.exchange(true, kAcquire)) continue;
      drain(batch);
      batch.busy.store(false, kRelease);
    }
    const double entries = entries_that_fit();
    restart_if_drifted(entries);

    SizingAdvice advice;
    advice.lookups = warming_up_ ? 0 : lookups() - lookups_before_;
    advice.sampled_share = share_;
    const double sampled = static_cast<double>(advice.lookups) * share_;
    if (sampled < kEnoughLookups) {
      return absl::UnavailableError(
          "shardcache: too few samples for sizing advice: " +
          std::to_string(saturate(sampled)) + " of the " +
          std::to_string(saturate(kEnoughLookups)) + " needed");
    }
    const auto capacity = static_cast<double>(evictor_.budget().limit());
    for (const double scale : kScales) {
      const double misses =
          curve_.misses_at(std::floor(scale * entries) * share_);
      advice.points.push_back(
          {saturate(scale * capacity), std::max(0.0, 1 - misses / sampled)});
    }
    return advice;
  }

 private:
  // Distinct keys that one thread, as a rule, has looked up and not recorded.
  struct alignas(kCacheLine) Batch {
    static constexpr size_t kMostKeys = 15;

    // Guards the rest: its release store pairs with the next exchange. Nobody
    // waits for it, so it needs no order with mutex_.
    Atomic<bool> busy{false};
    uint8_t size = 0;
    std::array<uint32_t, kMostKeys> keys{};
  };

  void drain(Batch& batch) noexcept {
    for (size_t i = 0; i < batch.size; ++i) record(batch.keys[i]);
    batch.size = 0;
  }

  void record(uint32_t key) noexcept {
    const size_t distance = stack_.use(key);
    ++recorded_;
    if (!warming_up_) {
      curve_.add(distance);
    } else if (stack_.size() >= kReach * sampled_keys_ ||
               recorded_ >= kWarmUpTurns * sampled_keys_) {
      warming_up_ = false;
      lookups_before_ = lookups();
    }
    if (weighted_ && recorded_ % kSamplesPerCheck == 0) {
      restart_if_drifted(entries_that_fit());
    }
  }

  void restart_if_drifted(double entries) noexcept {
    if (entries > entries_ * kDrift || entries < entries_ / kDrift) {
      restart(entries);
    }
  }

  void restart(double entries) noexcept {
    entries_ = entries;
    const auto wanted = static_cast<double>(samples_);
    const double threshold =
        std::ceil(kHashRange * wanted / std::max(wanted, entries));
    threshold_.store(static_cast<uint64_t>(threshold), kRelaxed);
    share_ = threshold / kHashRange;
    sampled_keys_ = saturate(std::min(wanted, entries));
    // Leaving out a batch's repeats blurs distances by up to its size.
    batch_limit_.store(std::min(sampled_keys_ / 64, Batch::kMostKeys),
                       kRelaxed);
    stack_.clear();
    curve_.reset(kReach * sampled_keys_);
    recorded_ = 0;
    lookups_before_ = lookups();
    // Keys that the cache already holds would pass for first uses.
    warming_up_ = evictor_.budget().total() > evictor_.budget().limit() / 8;
  }

  double entries_that_fit() const noexcept {
    const auto capacity = static_cast<double>(evictor_.budget().limit());
    if (!weighted_) return capacity;
    const auto size = static_cast<double>(evictor_.clock().size());
    const auto weight = static_cast<double>(evictor_.budget().total());
    return size == 0 || weight == 0 ? entries_ : capacity * size / weight;
  }

  uint64_t lookups() const noexcept {
    const Stats stats = counters_.sum();
    return stats.hits + stats.misses;
  }

  const size_t samples_;
  const Evictor& evictor_;
  const Counters& counters_;
  const bool weighted_;
  Atomic<uint64_t>& threshold_;
  Atomic<size_t> batch_limit_{0};  // Relaxed: any value up to kMostKeys does.
  std::array<Batch, 32> batches_{};

  PlainMutex mutex_;  // Guards all that follows.
  ReuseStack stack_;
  double entries_ = 0;  // That fitted when the rate was chosen.
  double share_ = 1;
  size_t sampled_keys_ = 0;  // In one capacity.
  uint64_t recorded_ = 0;
  uint64_t lookups_before_ = 0;
  bool warming_up_ = false;
  MissCurve curve_;
};

SizingAdvisor::SizingAdvisor(bool on, size_t samples, const Evictor& evictor,
                             const Counters& counters, bool weighted) {
  if (samples < kFewestSamples || samples > kMostSamples) {
    reject_option("sizing_samples", "from " + std::to_string(kFewestSamples) +
                                        " to " + std::to_string(kMostSamples));
  }
  if (on) {
    sampler_ = std::make_unique<Sampler>(samples, evictor, counters, weighted,
                                         threshold_);
  }
}

SizingAdvisor::~SizingAdvisor() = default;

void SizingAdvisor::note_sample(uint32_t key) noexcept { sampler_->add(key); }

void SizingAdvisor::note_resize() noexcept {
  if (sampler_ != nullptr) sampler_->check_size();
}

absl::StatusOr<SizingAdvice> SizingAdvisor::advise() {
  if (sampler_ != nullptr) return sampler_->advise();
  return absl::FailedPreconditionError(
      "shardcache: sizing advice is off; set Options::sizing_advice");
}

}  // namespace shardcache::internal
