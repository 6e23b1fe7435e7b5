// Calls on caches, linked into both the test and its plugin. Each of the two
// sides runs them in its own copy of the library.

#ifndef SHARDCACHE_TESTS_LIFETIME_SIDE_H_
#define SHARDCACHE_TESTS_LIFETIME_SIDE_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "shardcache/options.h"
#include "shardcache/stats.h"

namespace shardcache::test {

enum class KeyType { kInteger, kString, kSalted };

// A Cache<K, int>, for the K of some KeyType.
using AnyCache = std::shared_ptr<void>;

// Takes a number for a key, and makes the K from it.
class Side {
 public:
  using Loader = std::function<absl::StatusOr<int>()>;

  virtual AnyCache make(size_t capacity, size_t shards,
                        Policy policy) const = 0;
  virtual void put(const AnyCache& cache, int key, int value) const = 0;
  virtual std::optional<int> get(const AnyCache& cache, int key) const = 0;
  // Adds 1 with compute.
  virtual void increment(const AnyCache& cache, int key) const = 0;
  virtual absl::StatusOr<int> load(const AnyCache& cache, int key,
                                   const Loader& loader) const = 0;
  virtual void clear(const AnyCache& cache) const = 0;
  virtual Stats stats(const AnyCache& cache) const = 0;
  // The first broken invariant, or null.
  virtual const char* broken_invariant(const AnyCache& cache) const = 0;
  // Differs from one copy of the library to another.
  virtual const void* library() const = 0;

 protected:
  ~Side() = default;
};

extern "C" const Side* shardcache_test_side(KeyType type);

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_LIFETIME_SIDE_H_
