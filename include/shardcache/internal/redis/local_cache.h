#ifndef SHARDCACHE_INTERNAL_REDIS_LOCAL_CACHE_H_
#define SHARDCACHE_INTERNAL_REDIS_LOCAL_CACHE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/base/attributes.h"
#include "absl/base/optimization.h"
#include "absl/status/statusor.h"
#include "shardcache/cache.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/access.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/redis/fetch.h"
#include "shardcache/internal/redis/freshness.h"
#include "shardcache/internal/redis/keyspace.h"

namespace shardcache::redis::internal {

template <class V>
struct Copy {
  V value;
  Stamp stamp;
};

// The local level of a SharedCache. The core Cache merges this process's misses
// of a key into one Fetch, and keeps an invalidated load from being stored.
template <class V>
class LocalCache {
 public:
  using Copies = Cache<std::string, Copy<V>>;
  using Loader = core::LoaderRef<std::string, V>;

  template <class Options>
  LocalCache(std::shared_ptr<Keyspace> keyspace, Options options)
      : keyspace_(std::move(keyspace)),
        renewals_(keyspace_->renewals()),
        coarse_margin_(keyspace_->coarse_margin()),
        copies_(options_of_copies(options)),
        encode_(std::move(options.codec.encode)),
        decode_(std::move(options.codec.decode)) {
    Keyspace::attach(keyspace_,
                     [this](std::string_view key) { copies_.erase(key); });
  }
  LocalCache(const LocalCache&) = delete;
  LocalCache& operator=(const LocalCache&) = delete;
  ~LocalCache() { keyspace_->detach(); }

  Keyspace& keyspace() const { return *keyspace_; }
  const Copies& copies() const { return copies_; }

  // Calls take(the core's entry) if there is a fresh copy. It shares the core's
  // reading of the clock, which every copy gets because each has a finite life.
  template <class F>
  SHARDCACHE_INTERNAL_INLINE void read(std::string_view key, F&& take) {
    const uint64_t renewals = renewals_;
    core::read<core::Lookup::kUseOrLoad>(
        core::Access::store(copies_), key, [&](auto& entry, Tick rough_now) {
          const Tick until = entry.value().stamp.freshness->until();
          if (ABSL_PREDICT_TRUE(rough_now + coarse_margin_ < until &&
                                renewals_ == renewals) ||
              keyspace_->check_unlapsed(until, renewals)) {
            take(entry);
          }
        });
  }

  SHARDCACHE_INTERNAL_INLINE Handle<V> pin(std::string_view key) {
    Handle<V> value;
    read(key, [&](auto& entry) {
      value = Handle<V>(entry.pin(), &entry.value().value);
    });
    return value;
  }

  // Follows a read() that found nothing. What the loader throws propagates.
  ABSL_ATTRIBUTE_NOINLINE absl::StatusOr<Handle<V>> load(std::string_view key,
                                                         Loader loader) {
    if (absl::Status status = keyspace_->check_may_block(); !status.ok())
      return status;
    const Tick started = keyspace_->now();
    for (;;) {
      const Keyspace::Mark mark = prepare_load(key);
      auto copy = copies_.try_pin_or_load(key, [&](const std::string& missing) {
        return fetch(missing, mark, loader);
      });
      if (!copy.ok()) return std::move(copy).status();
      // A load that we joined may be older than an invalidation we have not
      // heard of. The next one begins after `started`, so that one will do.
      if (const Copy<V>& got = **copy; started < got.stamp.shareable_until) {
        return Handle<V>(*std::move(copy), &got.value);
      }
      if (Handle<V> hit = pin(key)) return hit;
    }
  }

 private:
  template <class>
  friend class AsyncGet;

  template <class Options>
  typename Copies::Options options_of_copies(const Options& options) const {
    typename Copies::Options made;
    made.capacity = options.capacity;
    made.shards = options.shards;
    made.policy = options.policy;
    made.clock = keyspace_->clock();
    made.ttl_of = [keyspace = keyspace_.get()](const std::string&,
                                               const Copy<V>& copy) {
      return keyspace->life_of(copy.stamp);
    };
    if (options.weigher) {
      made.weigher = [weigh = options.weigher](const std::string& key,
                                               const Copy<V>& copy) {
        return weigh(key, copy.value);
      };
    }
    return made;
  }

  // Erases the key's copy if it has lapsed. A plain erase would also cut off a
  // load that another caller has begun.
  Keyspace::Mark prepare_load(std::string_view key) {
    // No load can be running beside the live copy that this erases, so it need
    // not count as an erasure.
    copies_.erase(key, [this](const Copy<V>& copy) {
      return copy.stamp.freshness->until() <= keyspace_->now();
    });
    return keyspace_->mark(key);
  }

  absl::StatusOr<Copy<V>> fetch(const std::string& key, Keyspace::Mark mark,
                                Loader loader) {
    Fetch fetch(keyspace_, key, mark);
    core::Outcome<V> out;
    if (!fetch.find(decoder_into(out.value))) {
      loader(key, out);
      if (!out.value.has_value()) return std::move(out.failure.status);
      fetch.fill([&] { return encode_(*out.value); });
    }
    return Copy<V>{*std::move(out.value), fetch.stamp()};
  }

  Fetch::Decode decoder_into(std::optional<V>& value) const {
    return [this, &value](std::string_view payload) {
      absl::StatusOr<V> decoded = decode_(payload);
      if (!decoded.ok()) return decoded.status();
      value.emplace(*std::move(decoded));
      return absl::OkStatus();
    };
  }

  const std::shared_ptr<Keyspace> keyspace_;
  const RenewalCount& renewals_;
  const Tick coarse_margin_;
  Copies copies_;
  const std::function<std::string(const V&)> encode_;
  const std::function<absl::StatusOr<V>(std::string_view)> decode_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_INTERNAL_REDIS_LOCAL_CACHE_H_
