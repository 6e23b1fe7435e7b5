#ifndef SHARDCACHE_INTERNAL_REDIS_KEYSPACE_H_
#define SHARDCACHE_INTERNAL_REDIS_KEYSPACE_H_

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "shardcache/duration.h"
#include "shardcache/internal/redis/freshness.h"

namespace shardcache::redis::internal {

class Engine;

// The keys `name:*` of one SharedCache: all of it that does not depend on the
// type of its values. Thread-safe.
class Keyspace {
 public:
  // The options of the same names.
  struct Rules {
    std::string name;
    Duration ttl;
    Duration lease;
    Duration max_load_time;
    size_t max_value_size = 0;
  };
  enum Counter {
    kLapsedCopies,
    kRedisHits,
    kLoads,
    kLoadFailures,
    kLoadNanoseconds,
    kUnleasedLoads,
    kLeaseWaits,
    kRefusedFills,
    kBadValues,
    kInvalidations,
    kInvalidationFailures,
    kCounters,
  };
  // Removes a key's local copy, and keeps its running load from being stored.
  using Erase = std::function<void(std::string_view key)>;

  // Checks the rules.
  Keyspace(std::shared_ptr<Engine> engine, Rules rules);

  // Invalidations reach `erase` between these two. detach() waits for the calls
  // that are running.
  static void attach(const std::shared_ptr<Keyspace>& keyspace, Erase erase);
  void detach();
  // Calls visit(keyspace, key) for each attached keyspace that holds the key.
  static void for_each_holder(
      std::string_view redis_key,
      absl::FunctionRef<void(Keyspace&, std::string_view)> visit);

  Engine& engine() const { return *engine_; }
  const Rules& rules() const { return rules_; }
  std::string redis_key(std::string_view key) const;

  // The client's clock.
  Tick now() const;
  std::function<std::chrono::steady_clock::time_point()> clock() const;
  // How far the coarse clock is taken to be behind now(), at most.
  Tick coarse_margin() const;
  const RenewalCount& renewals() const;
  // Whether the exact time is before `until`, with no renewal since `renewals`.
  // Counts a lapsed copy if not.
  bool check_unlapsed(Tick until, uint64_t renewals);
  // What is left of a local copy's life.
  Duration life_of(const Stamp& stamp) const;
  // An error on the thread that ends asynchronous loads, which must not wait.
  absl::Status check_may_block() const;

  // Tells on_error of an exception from an asynchronous caller's `done`.
  void report(const std::exception_ptr& error);

  absl::Status invalidate(std::string_view key);
  void erase_locally(std::string_view key);

  // A load that began after mark(key) is the only way for the key to get a
  // local copy while is_unerased_since() holds. Erasures of other keys may end
  // that too. Each erasure lies between begin_erasure() and end_erasure().
  using Mark = uint64_t;
  Mark mark(std::string_view key) const { return stripe_of(key).load(); }
  bool is_unerased_since(std::string_view key, Mark since) const {
    return since % kEnded == 0 && mark(key) == since;
  }
  void begin_erasure(std::string_view key) { ++stripe_of(key); }
  void end_erasure(std::string_view key) { stripe_of(key) += kEnded - 1; }

  void add(Counter counter, uint64_t amount = 1) {
    counts_[counter].fetch_add(amount, std::memory_order_relaxed);
  }
  uint64_t count(Counter counter) const {
    return counts_[counter].load(std::memory_order_relaxed);
  }
  // The local cache's hits, less those that found a lapsed copy. The two are
  // not counted in one step, so this also keeps the result from ever going
  // down.
  uint64_t true_hits(uint64_t local_hits);

 private:
  // A stripe counts running erasures in its low half and ended ones in its
  // high.
  static constexpr Mark kEnded = Mark{1} << 32;

  std::atomic<Mark>& stripe_of(std::string_view key) const;

  const std::shared_ptr<Engine> engine_;
  const Rules rules_;
  // Sequentially consistent: begin_erasure() comes before the erase, and so
  // before any later load of the key asks the I/O thread, which reads it.
  mutable std::array<std::atomic<Mark>, 128> erasures_{};
  // Relaxed: counts order nothing.
  std::array<std::atomic<uint64_t>, kCounters> counts_{};

  Erase erase_;       // Set before any other thread knows of this object.
  std::mutex mutex_;  // Guards what follows.
  std::condition_variable erase_ended_;
  bool is_attached_ = false;
  int running_erases_ = 0;
  uint64_t most_hits_ = 0;
};

// Raises std::invalid_argument unless `name` can be a cache's.
void check_name(const std::string& name);

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_INTERNAL_REDIS_KEYSPACE_H_
