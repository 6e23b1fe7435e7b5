// Options: how a Cache is configured.

#ifndef SHARDCACHE_OPTIONS_H_
#define SHARDCACHE_OPTIONS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>

#include "shardcache/duration.h"

namespace shardcache {

// Which entry makes way when the cache is full.
enum class Policy {
  // The least recently used one: exactly so with one shard and calls that do
  // not overlap, and closely otherwise.
  kLru,
  // Keeps what is used again through scans and loops that would flush kLru,
  // and behaves like kLru where that is best. A hit never relinks.
  kAdaptive,
};

// Why a value left the cache.
enum class RemovalCause {
  kEvicted,   // To make room, or by set_capacity or trim_to.
  kExpired,   // Its lifetime was over, whatever then removed it.
  kErased,    // By an erase call, take, clear, or a compute that returned
              // nullopt.
  kReplaced,  // By a write to its key, even one that could not be stored.
};

// The most that Options::shards can be.
inline constexpr size_t kMaxShards = 4096;

namespace internal {
// 0 and SIZE_MAX are both real capacities; nobody means this one.
inline constexpr size_t kUnsetCapacity = SIZE_MAX - 0x5ca1ab1e;
}  // namespace internal

// Only `capacity` is required. The cache's constructor throws
// std::invalid_argument, naming the field, for one that is out of range.
//
// The functions are called from many threads at once. `weigher`, `ttl_of` and
// `clock` may run under a lock, so they must be quick and not call the cache.
template <class K, class V>
struct Options {
  // The most total weight that the whole cache holds. 0 stores nothing. Memory
  // is not reserved, so SIZE_MAX means unbounded.
  size_t capacity = internal::kUnsetCapacity;

  // How many independently locked parts there are, up to kMaxShards. With 0 the
  // cache chooses from the capacity and the processors that it may use (1 for a
  // capacity of 256 or less), and adds shards if it comes to hold many more
  // entries than that choice allowed for.
  size_t shards = 0;

  Policy policy = Policy::kLru;

  // An entry's weight, asked once when it is stored. Unset: 1. For a limit in
  // bytes, see entry_overhead().
  std::function<size_t(const K&, const V&)> weigher = nullptr;

  // Called once for every value that leaves, on the thread that removed it and
  // with no lock held, so it may call the cache. Not called for the values that
  // are left when the cache is destroyed.
  std::function<void(const K&, const V&, RemovalCause)> on_removal = nullptr;

  // An entry expires at the earliest of: this long after it was stored, this
  // long after it was stored or last used, and what `ttl_of` says. A put's own
  // ttl takes the place of the first and the last.
  Duration expire_after_write = Duration::forever();
  Duration expire_after_access = Duration::forever();
  std::function<Duration(const K&, const V&)> ttl_of = nullptr;

  // How long after its deadline get_stale can still see an entry. It is still
  // the first to go when room is needed.
  Duration keep_stale_for = Duration();

  // The time, for expiry; it must not go back. Unset: steady_clock. Never
  // called until an entry has a lifetime.
  std::function<std::chrono::steady_clock::time_point()> clock = nullptr;

  // Receives the exceptions that have no caller to go to: from `on_removal` and
  // from refreshes. No lock is held. What it throws itself is dropped. Set or
  // not, Stats counts these failures.
  std::function<void(std::exception_ptr)> on_error = nullptr;

  // Samples lookups for Cache::sizing_advice(). It follows about sizing_samples
  // keys (64 to 4096) for each capacity's worth, in 56 bytes each plus 6 KiB.
  // Fewer are faster and less exact.
  bool sizing_advice = false;
  size_t sizing_samples = 1024;

  // Eviction passes over entries that have a live Handle, so their memory stays
  // counted, and a put that does not fit beside them is refused. Expiry, erase
  // and overwrite still remove them, and so does a set_capacity() to less than
  // they weigh.
  bool keep_pinned = false;
};

}  // namespace shardcache

#endif  // SHARDCACHE_OPTIONS_H_
