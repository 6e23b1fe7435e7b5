// Running a loader that answers through a Promise.

#ifndef SHARDCACHE_INTERNAL_LOADING_ASYNC_RUN_H_
#define SHARDCACHE_INTERNAL_LOADING_ASYNC_RUN_H_

#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

#include "absl/functional/function_ref.h"
#include "shardcache/async.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/loading/load_run.h"
#include "shardcache/internal/loading/promise_state.h"
#include "shardcache/internal/loading/stopwatch.h"
#include "shardcache/internal/sync/task_gate.h"

namespace shardcache::internal {

// An asynchronous loader of any type.
template <class K, class V>
using StartRef = absl::FunctionRef<void(const K&, Promise<V>)>;

// A LoadRun that the copies of a Promise own. It may end on any thread and
// after the cache has gone, so it reaches the cache only through the gate.
template <class S>
class AsyncRun final : public PromiseState<typename S::Value> {
 public:
  using K = typename S::Key;
  using V = typename S::Value;

  // Calls start(key, promise). What that throws fails the load, or goes to
  // on_error if the promise was set already.
  static void start(LoadRun<S> run, StartRef<K, V> start) {
    S& store = run.store();
    // A value's destructor can start a load while its cache is being destroyed.
    // The promise could never take that load out of the table.
    if (store.gate()->is_closed()) run.invalidate();
    std::shared_ptr<AsyncRun> state;
    std::exception_ptr error =
        capture([&] { state = std::make_shared<AsyncRun>(std::move(run)); });
    // NOLINTNEXTLINE(bugprone-use-after-move): only the allocation can throw.
    if (error != nullptr) return run.fail({error, {}});
    {
      const Starting starting(state->run_);
      error = capture_cancellable(
          [&] { start(starting.key(), Promise<V>(state)); });
    }
    if (error == nullptr) return;
    if (!state->fail({error, {}})) {
      state->gate_->run([&] { store.notifier().report_error(error); });
    }
  }

  explicit AsyncRun(LoadRun<S>&& run) noexcept
      : gate_(run.store().gate()), run_(std::move(run)) {}
  AsyncRun(const AsyncRun&) = delete;
  AsyncRun& operator=(const AsyncRun&) = delete;
  ~AsyncRun() {
    if (run_) fail(dropped_promise());
  }

  bool settle(absl::FunctionRef<void(Outcome<V>&)> fill) noexcept override {
    if (is_settled_.exchange(true, kRelaxed)) return false;
    // The callbacks run outside the gate, so the cache's destructor does not
    // wait for them.
    DeliveryScope deliveries;
    Outcome<V> outcome;
    if (auto error = capture([&] { fill(outcome); })) {
      outcome.failure.exception = std::move(error);
    }
    if (!gate_->run_until_closed([&] { finish(outcome, deliveries); })) {
      run_.finish_without_cache(outcome, deliveries);
    }
    return true;
  }

 private:
  // Lasts while the calling thread is in the loader. Until then the thread is
  // the load's runner, so a loader that blocks on its own key gets an error.
  class Starting {
   public:
    explicit Starting(LoadRun<S>& run) noexcept
        : load_(run.pending()), thread_(run.release_thread()) {
      load_.add_weak_reference();
    }
    Starting(const Starting&) = delete;
    Starting& operator=(const Starting&) = delete;
    ~Starting() {
      load_.unset_runner(thread_);
      thread_.end_load();
      load_.drop_weak_reference();
    }

    // Valid even after the promise is set.
    const K& key() const noexcept { return load_.key; }

   private:
    PendingLoad<K, V>& load_;
    LoadingThread& thread_;
  };

  bool fail(const Failure& failure) noexcept {
    return settle([&](Outcome<V>& out) { out.failure = failure; });
  }

  void finish(Outcome<V>& outcome, DeliveryScope& deliveries) noexcept {
    S& store = run_.store();
    stopwatch_.add_time_to(store.counters());
    NotifyingContext context(store);
    const bool failed = !run_.finish(outcome, context, deliveries);
    // Callers get the old value in place of this failure, so none would see it.
    if (failed && run_.kind() != LoadKind::kMiss) {
      store.notifier().report_error(outcome.failure.as_exception());
    }
  }

  const std::shared_ptr<TaskGate> gate_;
  const Stopwatch stopwatch_;
  // Chooses the one thread that uses run_. Relaxed: passing a Promise to
  // another thread has published run_ already.
  Atomic<bool> is_settled_{false};
  LoadRun<S> run_;
};

// Calls a user's asynchronous loader. One of a wrong type is one compile error.
template <class K, class V, class F>
void call_start(F&& start, const K& key, Promise<V> promise) {
  constexpr bool kIsCallable = std::is_invocable_v<F, const K&, Promise<V>>;
  static_assert(kIsCallable,
                "an asynchronous shardcache loader must be callable with a "
                "const K& and a shardcache::Promise<V>");
  if constexpr (kIsCallable) std::forward<F>(start)(key, std::move(promise));
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_ASYNC_RUN_H_
