#ifndef SHARDCACHE_INTERNAL_MONITORING_SIZING_ADVISOR_H_
#define SHARDCACHE_INTERNAL_MONITORING_SIZING_ADVISOR_H_

#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/base/optimization.h"
#include "absl/status/statusor.h"
#include "shardcache/internal/monitoring/counters.h"
#include "shardcache/internal/shards/evictor.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/sizing_advice.h"

namespace shardcache::internal {

// Estimates hit ratios at other capacities, by following the keys whose hashes
// fall below a threshold (Waldspurger et al., SHARDS, FAST 2015). Thread-safe.
// It takes no shard's lock and runs no user code.
class SizingAdvisor {
 public:
  // `on` and `samples` are the options sizing_advice and sizing_samples, which
  // this checks. The other two are the cache's, and outlive it.
  SizingAdvisor(bool on, size_t samples, const Evictor& evictor,
                const Counters& counters, bool weighted);
  ~SizingAdvisor();

  void note_lookup(uint64_t hash) noexcept {
    if (ABSL_PREDICT_FALSE((hash & UINT32_MAX) < threshold_.load(kRelaxed))) {
      note_sample(static_cast<uint32_t>(hash >> 32));
    }
  }
  void note_resize() noexcept;

  absl::StatusOr<SizingAdvice> advise();

 private:
  class Sampler;

  void note_sample(uint32_t key) noexcept;

  // Out of 2^32; 0 when off. Relaxed: a stale one adds or drops a few samples.
  Atomic<uint64_t> threshold_{0};
  std::unique_ptr<Sampler> sampler_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_MONITORING_SIZING_ADVISOR_H_
