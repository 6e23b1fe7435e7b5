#ifndef SHARDCACHE_INTERNAL_REFRESHER_H_
#define SHARDCACHE_INTERNAL_REFRESHER_H_

#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "shardcache/internal/back_off.h"
#include "shardcache/internal/load.h"
#include "shardcache/loading_options.h"

namespace shardcache::internal {

// The sole right to ask for an entry's refresh. It lapses when destroyed, so a
// task that an executor drops does not block the next.
template <class StoredEntry>
class RefreshClaim {
 public:
  RefreshClaim() = default;
  RefreshClaim(RefreshClaim&&) noexcept = default;
  RefreshClaim& operator=(RefreshClaim&&) = delete;
  ~RefreshClaim() {
    if (entry_ != nullptr) state().requested.store(false, kRelease);
  }

  // Claims the entry if it is due. Called under its shard's lock.
  void take_if_due(StoredEntry& entry, Tick now) noexcept {
    if (now == kNoTime || !entry.template has<Refresh>()) return;
    Refresh& refresh = entry.template part<Refresh>();
    if (now < refresh.due.load(kRelaxed) || refresh.requested.load(kRelaxed) ||
        refresh.requested.exchange(true, kAcquire)) {
      return;
    }
    // The last holder may have put it off since the first look.
    if (now < refresh.due.load(kRelaxed)) {
      refresh.requested.store(false, kRelease);
      return;
    }
    entry_ = entry.share();
    time_ = now;
  }

  explicit operator bool() const noexcept { return entry_ != nullptr; }
  const StoredEntry& entry() const noexcept { return *entry_; }
  Refresh& state() const noexcept { return entry_->template part<Refresh>(); }
  Tick time() const noexcept { return time_; }

 private:
  typename StoredEntry::Ptr entry_;
  Tick time_ = kNoTime;
};

// Reloads entries that are due. A refresh becomes a load only when it starts to
// run, so nobody ever waits for an executor's queue.
template <class S>
class Refresher {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using Claim = RefreshClaim<typename S::StoredEntry>;
  using Loader = std::function<void(const K&, Outcome<V>&)>;

  // `store` and `loader` live as long as this does.
  Refresher(S& store, const Loader& loader, Executor executor, BackOff back_off)
      : store_(store),
        loader_(loader),
        executor_(std::move(executor)),
        back_off_(back_off) {}

  // Called with no lock. Returns the new value if it was stored right here.
  ABSL_ATTRIBUTE_NOINLINE std::optional<V> refresh(Claim claim) {
    put_off(claim, claim.time());  // In case the task never runs.
    if (executor_ == nullptr) return reload(claim);
    report(capture([&] { submit(std::move(claim)); }));
    return std::nullopt;
  }

  // Lets go of the entries whose tasks have not started.
  void drop_queued() noexcept {
    decltype(queued_) dropped;
    const std::lock_guard lock(mutex_);
    dropped.swap(queued_);
  }

 private:
  // Shared by the copies of one task. It holds no entry, since a task can
  // outlive the cache and a value must not.
  class Job {
   public:
    explicit Job(Refresher& owner)
        : owner_(owner), tether_(owner.store_.tether()) {}
    Job(const Job&) = delete;
    Job& operator=(const Job&) = delete;
    ~Job() {
      tether_->run([this] { owner_.take_claim(this); });
    }

    void run() const noexcept {
      tether_->run([this] {
        if (const Claim claim = owner_.take_claim(this)) {
          owner_.report(capture([&] { owner_.reload(claim); }));
        }
      });
    }

   private:
    Refresher& owner_;
    const std::shared_ptr<Tether> tether_;
  };

  void submit(Claim claim) {
    const auto job = std::make_shared<const Job>(*this);
    {
      const std::lock_guard lock(mutex_);
      queued_.try_emplace(job.get(), std::move(claim));
    }
    executor_([job] { job->run(); });
  }

  // An empty claim, except for a job's first call.
  Claim take_claim(const Job* job) noexcept {
    const std::lock_guard lock(mutex_);
    auto held = queued_.extract(job);
    return held.empty() ? Claim() : std::move(held.mapped());
  }

  std::optional<V> reload(const Claim& claim) {
    std::optional<Load<S>> load;
    report(capture(
        [&] { load.emplace(store_, S::Keys::of(claim.entry()), &claim.entry()); }));
    if (!load.has_value() || !load->leads()) return std::nullopt;
    Outcome<V> outcome = load->lead(loader_);
    if (!outcome.value.has_value()) {
      claim.state().failures.fetch_add(1, kRelaxed);
      report(capture([&] {
        const CallScope scope(&store_);
        put_off(claim, store_.lifetimes().now());
      }));
      report(outcome.failure.as_exception());
    }
    // A value that was not stored would be newer than later calls get.
    if (!load->has_stored()) return std::nullopt;
    return std::move(outcome.value);
  }

  void put_off(const Claim& claim, Tick now) const noexcept {
    Refresh& state = claim.state();
    state.due.store(
        after(now, back_off_.after_failures(state.failures.load(kRelaxed))),
        kRelaxed);
  }

  void report(const std::exception_ptr& error) const noexcept {
    if (error != nullptr) store_.reporter().report_error(error);
  }

  S& store_;
  const Loader& loader_;
  const Executor executor_;
  const BackOff back_off_;
  PlainMutex mutex_;
  std::map<const Job*, Claim> queued_;  // Guarded by mutex_.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_REFRESHER_H_
