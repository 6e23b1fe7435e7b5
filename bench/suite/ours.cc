#include "bench/suite/ours.h"

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/types/span.h"
#include "bench/suite/contender.h"
#include "bench/suite/data.h"
#include "bench/suite/our_options.h"
#include "bench/suite/workload.h"
#include "shardcache/cache.h"
#include "shardcache/compat/lamerman.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/shard_count.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

using NumberCache = Cache<uint64_t, uint64_t>;
using NumberOptions = Options<uint64_t, uint64_t>;

class CacheDriver : public ResizingDriver<NumberCache> {
 public:
  using ResizingDriver::ResizingDriver;

  size_t shard_count() override { return store().shard_count(); }

  void get_or_load(uint64_t id, const std::function<void()>& load) override {
    store().get_or_load(id, [&](uint64_t key) {
      load();
      return Numbers::value(key);
    });
  }
};

class BatchingDriver : public CacheDriver {
 public:
  using CacheDriver::CacheDriver;

  Tally run(Mix mix, absl::Span<const uint64_t> ids) override {
    if (mix.calls != Calls::kRead) return CacheDriver::run(mix, ids);
    Tally tally = {ids.size()};
    for (const std::optional<uint64_t>& value : store().get_many(ids)) {
      if (!value) continue;
      ++tally.hits;
      tally.digest += Numbers::digest(*value);
    }
    return tally;
  }
};

class ExpiringDriver : public CacheDriver {
 public:
  ExpiringDriver(const Workload& workload, NumberOptions options)
      : ExpiringDriver(workload, std::move(options),
                       std::make_shared<std::atomic<int>>(0)) {}

  void expire_all() override {
    ++*lifetimes_skipped_;
    store().remove_expired();
  }

 private:
  using Skips = std::shared_ptr<std::atomic<int>>;

  ExpiringDriver(const Workload& workload, NumberOptions options,
                 const Skips& skips)
      : CacheDriver(workload, with_clock(std::move(options), skips)),
        lifetimes_skipped_(skips) {}

  static NumberOptions with_clock(NumberOptions options, const Skips& skips) {
    options.expire_after_write = kLifetime;
    options.clock = [skips] {
      return std::chrono::steady_clock::now() + skips->load() * kLifetime;
    };
    return options;
  }

  Skips lifetimes_skipped_;  // Read by the clock; orders nothing else.
};

// Counts every call as a hit, so it suits the read workload only.
class LoadingStore {
 public:
  explicit LoadingStore(NumberOptions options) : cache_(std::move(options)) {}

  // Inlined into the measuring loop, as Cache::get is in the row beside it.
  SHARDCACHE_INTERNAL_INLINE std::optional<uint64_t> get(uint64_t key) {
    return cache_.get_or_load(key,
                              [](uint64_t id) { return Numbers::value(id); });
  }
  void put(uint64_t key, uint64_t value) { cache_.put(key, value); }

 private:
  NumberCache cache_;
};

// Its own get throws on a miss.
struct DropInStore : lamerman::lru_cache<uint64_t, uint64_t> {
  using lru_cache::lru_cache;
  std::optional<uint64_t> get(uint64_t key) { return try_get(key); }
};

// A row for `policy` whose options `adjust` has changed. The suffixes tell it
// from the plain one.
template <class AnyDriver = CacheDriver>
Entrant variant(Policy policy, const std::string& name_suffix,
                const std::string& title_suffix,
                const std::function<void(NumberOptions&)>& adjust = nullptr) {
  const bool lru = policy == Policy::kLru;
  return {(lru ? "lru" : "adaptive") + name_suffix,
          (lru ? "shardcache kLru" : "shardcache kAdaptive") + title_suffix,
          kEvicts | kOverwrites | kResizes, [=](const Workload& workload) {
            auto options = options_for<uint64_t, uint64_t>(workload, policy);
            if (adjust != nullptr) adjust(options);
            return std::make_unique<AnyDriver>(workload, std::move(options));
          }};
}

}  // namespace

Entrant ours(Policy policy) {
  Entrant entrant = variant(policy, "", "");
  entrant.make = [policy, make = entrant.make](const Workload& workload) {
    return workload.types == Types::kNumbers
               ? make(workload)
               : make_text_cache(workload, policy);
  };
  return entrant;
}

Entrant as_on_host(Policy policy, size_t processors) {
  const std::string count = std::to_string(processors);
  return variant(policy, "-" + count, ", as on " + count + " processors",
                 [processors](NumberOptions& options) {
                   options.shards = internal::default_shard_count(
                       options.capacity, processors);
                 });
}

Entrant expiring_on_demand(Policy policy) {
  Entrant entrant = variant<ExpiringDriver>(policy, "-ttl", " with a ttl");
  entrant.abilities |= kExpires;
  return entrant;
}

Entrant with_sizing_advice(Policy policy) {
  return variant(policy, "-sizing", ", sizing_advice",
                 [](NumberOptions& options) { options.sizing_advice = true; });
}

Entrant loading(Policy policy) {
  Entrant entrant =
      variant<Driver<LoadingStore>>(policy, "-load", ", get_or_load");
  entrant.abilities = 0;
  return entrant;
}

Entrant batching(Policy policy) {
  return variant<BatchingDriver>(policy, "-many", ", get_many");
}

Entrant drop_in() {
  return {"drop-in", "shardcache::lamerman::lru_cache", kEvicts | kOverwrites,
          [](const Workload& workload) {
            return std::make_unique<Driver<DropInStore>>(workload,
                                                         workload.capacity);
          }};
}

}  // namespace shardcache::bench
