// Cache::get_or_load_async, after its lookup has missed.

#ifndef SHARDCACHE_INTERNAL_ASYNC_ASYNC_LOAD_H_
#define SHARDCACHE_INTERNAL_ASYNC_ASYNC_LOAD_H_

#include <memory>
#include <utility>

#include "absl/base/attributes.h"
#include "shardcache/async.h"
#include "shardcache/internal/async/async_run.h"
#include "shardcache/internal/async/callback_waiter.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/loading/load_request.h"

namespace shardcache::internal {

// Has the waiter join the load, and starts that if this caller leads it. The
// waiter comes first, since the loader may set its promise at once.
template <class S>
Ticket join_and_start(LoadRequest<S>& load,
                      std::shared_ptr<ValueWaiter<S>> waiter,
                      absl::FunctionRef<void(LoadRun<S>)> start) {
  LoadRun<S> run = load.take_run_and_join();
  if (!run) {
    load.wait_with(waiter);
  } else {
    // A leader that has a stale value is served after the start, as its `done`
    // may need the load to be under way.
    const bool is_served = load.has_value();
    if (!is_served) load.wait_with(waiter);
    start(std::move(run));
    if (is_served) load.wait_with(waiter);
  }
  return Ticket(std::move(waiter));
}

// Out of line, to keep the callers' hits small.
template <class Q, class S, class Start, class Done>
ABSL_ATTRIBUTE_NOINLINE Ticket load_async(S& store, ByValueIfScalar<Q> key,
                                          Start&& start, Done&& done) {
  using K = typename S::Key;
  using V = typename S::Value;
  auto waiter = make_waiter(store, std::forward<Done>(done));
  LoadRequest<S> load(store, as_key<K>(key));
  return join_and_start<S>(load, std::move(waiter), [&](LoadRun<S> run) {
    AsyncRun<S>::start(std::move(run), [&](const K& own, Promise<V> promise) {
      call_start(std::forward<Start>(start), own, std::move(promise));
    });
  });
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_ASYNC_ASYNC_LOAD_H_
