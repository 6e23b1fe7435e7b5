#ifndef SHARDCACHE_INTERNAL_LOADING_REFRESH_QUEUE_H_
#define SHARDCACHE_INTERNAL_LOADING_REFRESH_QUEUE_H_

#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "absl/types/span.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/task_gate.h"

namespace shardcache::internal {

// Holds the claims of the refreshes that wait in an executor. They cannot lie
// in the tasks themselves: a task may outlive the cache, and the values that
// the claims refer to must not. Thread-safe.
template <class Claim>
class RefreshQueue {
 public:
  using Reload = std::function<void(absl::Span<Claim>)>;

  RefreshQueue(std::shared_ptr<TaskGate> gate, Reload reload)
      : gate_(std::move(gate)), reload_(std::move(reload)) {}

  // Takes the claims that are not empty, and returns a task that reloads them.
  // They lapse if the task is destroyed without having run.
  std::function<void()> make_task(absl::Span<Claim> claims) {
    List taken(1);
    for (Claim& claim : claims) {
      if (claim) taken.front().push_back(std::move(claim));
    }
    return [job = std::make_shared<Job>(*this, taken)] { job->run(); };
  }

  // Lets go of the claims whose tasks have not started, and returns whether
  // there were any. Requires that the gate is closed, so that no Job looks for
  // its place in the list.
  bool clear() noexcept {
    List dropped;  // Destroyed after the unlock.
    const std::lock_guard lock(mutex_);
    dropped.swap(queued_);
    return !dropped.empty();
  }

 private:
  using List = std::list<std::vector<Claim>>;

  // Shared by the copies of one task.
  class Job {
   public:
    // `claims` has one element.
    Job(RefreshQueue& owner, List& claims) noexcept
        : owner_(owner), gate_(owner.gate_), place_(claims.begin()) {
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
        if (!claims.empty()) owner_.reload_(absl::MakeSpan(claims));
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

    RefreshQueue& owner_;
    const std::shared_ptr<TaskGate> gate_;
    const typename List::iterator place_;
    bool is_queued_ = true;  // Guarded by the owner's mutex_.
  };

  const std::shared_ptr<TaskGate> gate_;
  const Reload reload_;
  PlainMutex mutex_;
  List queued_;  // Guarded by mutex_.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_REFRESH_QUEUE_H_
