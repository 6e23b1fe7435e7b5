// Threads that work for caches: RefreshPool and Sweeper. This is the only part
// of the library that starts a thread or links Boost (target `background`).
//
//   shardcache::RefreshPool pool(/*threads=*/2);
//   options.executor = pool.executor();
//   shardcache::LoadingCache<int, Row> rows(options, fetch_row);
//
//   shardcache::Sweeper sweeper(std::chrono::seconds(10));
//   sweeper.watch(rows);
//
// Both are thread-safe. One instance serves any number of caches, and either
// side may be destroyed first: each destructor waits for the work that is
// running at that moment, and no longer.

#ifndef SHARDCACHE_BACKGROUND_H_
#define SHARDCACHE_BACKGROUND_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

#include "shardcache/duration.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/calls/access.h"
#include "shardcache/internal/calls/bulk_writes.h"
#include "shardcache/loading_options.h"

namespace shardcache {

// Runs the refreshes of LoadingCaches.
class RefreshPool {
 public:
  static constexpr size_t kMaxThreads = 1024;

  // Throws std::invalid_argument if either is 0, or for too many threads.
  explicit RefreshPool(size_t threads = 1, size_t queue_limit = 1024);
  RefreshPool(const RefreshPool&) = delete;
  RefreshPool& operator=(const RefreshPool&) = delete;
  // Drops the tasks that have not started.
  ~RefreshPool();

  // For LoadingOptions::executor. It never blocks: with a full queue it drops
  // the task, and the cache asks again after retry_after. Once the pool is gone
  // it runs tasks on the calling thread, so values still get refreshed.
  Executor executor() const;

  // Returns when no task is queued or running. Not to be called from a task.
  void wait_until_idle() const;

  // How many tasks found the queue full.
  uint64_t dropped() const;

 private:
  class State;
  std::shared_ptr<State> state_;
};

// Calls remove_expired() on caches at intervals, so that those that get no
// writes still free their expired values. Their on_removal runs on its thread.
class Sweeper {
 public:
  // `interval` is real time. Throws std::invalid_argument unless it is
  // positive.
  explicit Sweeper(Duration interval = std::chrono::seconds(1));
  Sweeper(const Sweeper&) = delete;
  Sweeper& operator=(const Sweeper&) = delete;
  ~Sweeper();

  // Sweeps a Cache or LoadingCache until it is destroyed, and follows it
  // through moves.
  template <class AnyCache>
  void watch(AnyCache& cache) {
    auto& store = internal::Access::store(cache);
    add([&store, gate = store.gate()] {
      return gate->run([&store] {
        const auto error =
            internal::capture([&store] { internal::remove_expired(store); });
        if (error != nullptr) store.notifier().report_error(error);
      });
    });
  }

  // Has the sweeper's thread start a round now, and returns when that is over.
  // Not to be called from on_removal.
  void sweep_now();

 private:
  class State;

  // `sweep` returns false once its cache is gone.
  void add(std::function<bool()> sweep);

  std::shared_ptr<State> state_;
};

}  // namespace shardcache

#endif  // SHARDCACHE_BACKGROUND_H_
