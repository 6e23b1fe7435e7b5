#include "bench/suite/ours.h"

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "bench/suite/contender.h"
#include "bench/suite/data.h"
#include "bench/suite/our_options.h"
#include "bench/suite/workload.h"
#include "shardcache/cache.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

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

}  // namespace

Entrant ours(Policy policy) {
  Entrant entrant = variant<CacheDriver>(policy, "", "");
  entrant.make = [policy, make = entrant.make](const Workload& workload) {
    return workload.types == Types::kNumbers
               ? make(workload)
               : make_text_cache(workload, policy);
  };
  return entrant;
}

Entrant as_on_host(Policy policy, size_t processors) {
  const std::string count = std::to_string(processors);
  return variant<CacheDriver>(
      policy, "-" + count, ", as on " + count + " processors",
      [processors](NumberOptions& options) {
        options.shards =
            internal::default_shard_count(options.capacity, processors);
      });
}

Entrant expiring_on_demand(Policy policy) {
  Entrant entrant = variant<ExpiringDriver>(policy, "-ttl", " with a ttl");
  entrant.abilities |= kExpires;
  return entrant;
}

Entrant with_sizing_advice(Policy policy) {
  return variant<CacheDriver>(
      policy, "-sizing", ", sizing_advice",
      [](NumberOptions& options) { options.sizing_advice = true; });
}

}  // namespace shardcache::bench
