#ifndef SHARDCACHE_INTERNAL_REFRESH_REFRESHER_H_
#define SHARDCACHE_INTERNAL_REFRESH_REFRESHER_H_

#include <cstddef>
#include <exception>
#include <optional>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "shardcache/internal/loading/load_request.h"
#include "shardcache/internal/loading/retry_policy.h"
#include "shardcache/internal/refresh/batch.h"
#include "shardcache/internal/refresh/loaders.h"
#include "shardcache/internal/refresh/refresh_claim.h"
#include "shardcache/internal/refresh/refresh_queue.h"
#include "shardcache/loading_options.h"

namespace shardcache::internal {

// Whether the call that finds a refresh due is one that may block.
enum class Caller : bool { kBlocking, kAsync };

// Reloads entries that are due. A refresh becomes a load only when it starts to
// run, so nobody ever waits for an executor's queue.
template <class S>
class Refresher {
 public:
  using V = typename S::Value;
  using Claim = RefreshClaim<typename S::StoredEntry>;
  // Takes a new value, with the position of its claim.
  using Receiver = absl::FunctionRef<void(size_t, V&&)>;

  // All but `executor` live as long as this does.
  Refresher(S& store, const Loaders<S>& loaders, const RetryPolicy& policy,
            Executor executor)
      : store_(store),
        loaders_(loaders),
        policy_(policy),
        executor_(std::move(executor)),
        queue_(store.gate(), [this](absl::Span<Claim> claims) {
          report_errors_of(
              [&] { reload(claims, Caller::kBlocking, [](size_t, V&&) {}); });
        }) {}

  // Refreshes the claims that are not empty. `receive` gets the values that a
  // blocking loader stores during this call. Called with no lock.
  void refresh(absl::Span<Claim> claims, Caller caller, Receiver receive) {
    bool any = false;
    for (const Claim& claim : claims) {
      // The task may never run, and then the next get must not ask at once.
      if (claim) policy_.put_off(claim.state(), claim.time());
      any = any || claim;
    }
    if (!any) return;
    if (executor_ == nullptr) {
      reload(claims, caller, receive);
    } else if (loaders_.batch != nullptr) {
      submit(claims);
    } else {
      for (Claim& claim : claims) {
        if (claim) submit({&claim, 1});
      }
    }
  }

  // See RefreshQueue::clear().
  bool drop_queued() noexcept { return queue_.clear(); }

 private:
  void submit(absl::Span<Claim> claims) {
    report_errors_of([&] { executor_(queue_.make_task(claims)); });
  }

  void reload(absl::Span<Claim> claims, Caller caller, Receiver receive) {
    const bool avoids_blocking =
        caller == Caller::kAsync && loaders_.async != nullptr;
    if (loaders_.batch != nullptr && !avoids_blocking) {
      return reload_batch(claims, receive);
    }
    for (size_t i = 0; i < claims.size(); ++i) {
      reload_one(claims[i], [&](V&& fresh) { receive(i, std::move(fresh)); });
    }
  }

  void reload_one(Claim& claim, absl::FunctionRef<void(V&&)> receive) {
    std::optional<LoadRun<S>> run;
    bool found_hang = false;
    report_errors_of([&] { run.emplace(enter(claim, found_hang)); });
    if (found_hang) report(hung_load());
    if (!run.has_value() || !*run) return;
    if (loaders_.async != nullptr) {
      claim.release();
      return loaders_.async(*std::move(run));
    }
    Outcome<V> outcome = run->run(loaders_.blocking);
    claim.release();
    if (!outcome.value.has_value()) {
      report(outcome.failure);
    } else if (run->has_stored()) {
      // A value that was not stored would be newer than later calls get.
      receive(*std::move(outcome.value));
    }
  }

  void reload_batch(absl::Span<Claim> claims, Receiver receive) {
    std::vector<Outcome<V>> outcomes;
    Batch<S> batch(store_, outcomes);
    bool found_hang = false;
    const std::exception_ptr error = capture_cancellable([&] {
      std::vector<Outcome<V>>(claims.size()).swap(outcomes);
      for (size_t i = 0; i < claims.size(); ++i) {
        if (LoadRun<S> run = enter(claims[i], found_hang)) {
          batch.add(std::move(run), i);
        }
      }
    });
    batch.run(loaders_.batch);
    // Only now, as on_error may call the cache for a key of the batch.
    if (error != nullptr) store_.notifier().report_error(error);
    if (found_hang) report(hung_load());
    const Failure* reported = nullptr;
    for (const auto& [run, position] : batch.parts()) {
      Outcome<V>& outcome = outcomes[position];
      if (outcome.value.has_value()) {
        if (run.has_stored()) receive(position, *std::move(outcome.value));
      } else if (reported == nullptr || !reported->is_same(outcome.failure)) {
        reported = &outcome.failure;
        report(*reported);
      }
    }
  }

  // Returns the claim's run, which is empty unless this thread is to load it.
  LoadRun<S> enter(Claim& claim, bool& found_hang) {
    if (!claim || claim.is_outdated()) return {};
    LoadRequest<S> load(store_, S::Keys::of(claim.entry()), &policy_,
                        &claim.entry());
    // The load keeps other refreshes out, and they must be able to retry it.
    if (policy_.serves_stale()) claim.release();
    found_hang |= load.has_found_hang();
    return load.take_run();
  }

  template <class F>
  void report_errors_of(F&& work) const {
    const std::exception_ptr error = capture_cancellable(work);
    if (error != nullptr) store_.notifier().report_error(error);
  }
  void report(const Failure& failure) const noexcept {
    store_.notifier().report_error(failure.as_exception());
  }

  S& store_;
  const Loaders<S>& loaders_;
  const RetryPolicy& policy_;
  const Executor executor_;
  RefreshQueue<Claim> queue_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_REFRESH_REFRESHER_H_
