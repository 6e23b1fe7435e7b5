#ifndef SHARDCACHE_INTERNAL_LOADING_REFRESHER_H_
#define SHARDCACHE_INTERNAL_LOADING_REFRESHER_H_

#include <cstddef>
#include <exception>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "shardcache/internal/loading/batch.h"
#include "shardcache/internal/loading/load.h"
#include "shardcache/internal/loading/refresh_claim.h"
#include "shardcache/internal/loading/retry_policy.h"
#include "shardcache/loading_options.h"

namespace shardcache::internal {

// Reloads entries that are due. A refresh becomes a load only when it starts to
// run, so nobody ever waits for an executor's queue.
template <class S>
class Refresher {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using Claim = RefreshClaim<typename S::StoredEntry>;
  using Loader = std::function<void(const K&, Outcome<V>&)>;
  using BatchLoader = decltype(LoadingOptions<K, V>::batch_loader);
  // Takes a new value, with the position of its claim.
  using Receiver = absl::FunctionRef<void(size_t, V&&)>;

  // All but `executor` live as long as this does.
  Refresher(S& store, const Loader& loader, const BatchLoader& batch_loader,
            const RetryPolicy& policy, Executor executor)
      : store_(store),
        loader_(loader),
        batch_loader_(batch_loader),
        policy_(policy),
        executor_(std::move(executor)) {}

  // Refreshes the claims that are not empty, in one batch if there is a batch
  // loader. `receive` gets the values that are stored right here. Called with
  // no lock.
  void refresh(absl::Span<Claim> claims, Receiver receive) {
    bool any = false;
    for (const Claim& claim : claims) {
      // The task may never run.
      if (claim) policy_.put_off(claim.state(), claim.time());
      any = any || claim;
    }
    if (!any) return;
    if (executor_ == nullptr) {
      reload(claims, receive);
    } else if (batch_loader_ != nullptr) {
      submit(claims);
    } else {
      for (Claim& claim : claims) {
        if (claim) submit({&claim, 1});
      }
    }
  }

  // Lets go of the entries whose tasks have not started. Requires that the
  // gate is cut, so that no Job looks for its place in the queue.
  void drop_queued() noexcept {
    Queue dropped;
    const std::lock_guard lock(mutex_);
    dropped.swap(queued_);
  }

 private:
  using Queue = std::list<std::vector<Claim>>;

  // Shared by the copies of one task. It holds no entry, since a task can
  // outlive the cache and a value must not.
  class Job {
   public:
    // `claims` has one element.
    Job(Refresher& owner, Queue& claims) noexcept
        : owner_(owner), gate_(owner.store_.gate()), place_(claims.begin()) {
      const std::lock_guard lock(owner.mutex_);
      owner.queued_.splice(owner.queued_.end(), claims);
    }
    Job(const Job&) = delete;
    Job& operator=(const Job&) = delete;
    ~Job() {
      gate_->run([this] { take_claims(); });
    }

    void run() {
      gate_->run([this] {
        std::vector<Claim> claims = take_claims();
        if (claims.empty()) return;
        owner_.report_errors_of(
            [&] { owner_.reload(absl::MakeSpan(claims), [](size_t, V&&) {}); });
      });
    }

   private:
    // Only the first call gets any.
    std::vector<Claim> take_claims() noexcept {
      const std::lock_guard lock(owner_.mutex_);
      if (!std::exchange(is_queued_, false)) return {};
      std::vector<Claim> claims = std::move(*place_);
      owner_.queued_.erase(place_);
      return claims;
    }

    Refresher& owner_;
    const std::shared_ptr<TaskGate> gate_;
    const typename Queue::iterator place_;
    bool is_queued_ = true;  // Guarded by the owner's mutex_.
  };

  void submit(absl::Span<Claim> claims) {
    report_errors_of([&] {
      Queue taken(1);
      for (Claim& claim : claims) {
        if (claim) taken.front().push_back(std::move(claim));
      }
      executor_([job = std::make_shared<Job>(*this, taken)] { job->run(); });
    });
  }

  void reload(absl::Span<Claim> claims, Receiver receive) {
    if (batch_loader_ != nullptr) return reload_batch(claims, receive);
    for (size_t i = 0; i < claims.size(); ++i) {
      std::optional<Load<S>> load = start(claims[i]);
      if (!load.has_value()) continue;
      Outcome<V> outcome = load->lead(loader_);
      claims[i].release();
      if (!outcome.value.has_value()) report(outcome.failure);
      // A value that was not stored would be newer than later calls get.
      if (outcome.value.has_value() && load->has_stored()) {
        receive(i, *std::move(outcome.value));
      }
    }
  }

  void reload_batch(absl::Span<Claim> claims, Receiver receive) {
    std::vector<Outcome<V>> outcomes;
    Batch<S> batch(store_, outcomes);
    size_t hangs = 0;
    const std::exception_ptr error = capture_cancellable([&] {
      std::vector<Outcome<V>>(claims.size()).swap(outcomes);
      for (size_t i = 0; i < claims.size(); ++i) {
        if (auto load = enter(claims[i], hangs)) batch.add(*std::move(load), i);
      }
    });
    batch.run(batch_loader_);
    // Only now, as on_error may call the cache for a key of the batch.
    if (error != nullptr) store_.notifier().report_error(error);
    if (hangs != 0) report(hung_load());
    const Failure* reported = nullptr;
    for (const auto& [load, position] : batch.parts()) {
      Outcome<V>& outcome = outcomes[position];
      if (outcome.value.has_value()) {
        if (load.has_stored()) receive(position, *std::move(outcome.value));
      } else if (reported == nullptr || !reported->is_same(outcome.failure)) {
        reported = &outcome.failure;
        report(*reported);
      }
    }
  }

  // Returns the claim's load if this thread is to lead it.
  std::optional<Load<S>> enter(Claim& claim, size_t& hangs) {
    if (!claim || claim.is_outdated()) return std::nullopt;
    Load<S> load(store_, S::Keys::of(claim.entry()), &policy_, &claim.entry());
    // The load keeps other refreshes out, and they must be able to retry it.
    if (policy_.serves_stale()) claim.release();
    if (load.has_found_hang()) ++hangs;
    if (!load.leads()) return std::nullopt;
    return load;
  }

  // enter() for a refresh that is in no batch, and so can report at once.
  std::optional<Load<S>> start(Claim& claim) {
    std::optional<Load<S>> led;
    size_t hangs = 0;
    report_errors_of([&] {
      if (auto load = enter(claim, hangs)) led.emplace(*std::move(load));
    });
    if (hangs != 0) report(hung_load());
    return led;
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
  const Loader& loader_;
  const BatchLoader& batch_loader_;
  const RetryPolicy& policy_;
  const Executor executor_;
  PlainMutex mutex_;
  Queue queued_;  // Guarded by mutex_.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_REFRESHER_H_
