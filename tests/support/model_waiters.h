// Waiters: what each asynchronous caller in a model run should be told, and
// what it was told.

#ifndef SHARDCACHE_TESTS_SUPPORT_MODEL_WAITERS_H_
#define SHARDCACHE_TESTS_SUPPORT_MODEL_WAITERS_H_

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <list>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/async.h"
#include "tests/support/model.h"

namespace shardcache::test {

class Waiters {
 public:
  // A value's id, or 0 and an error.
  struct Result {
    uint64_t id = 0;
    absl::StatusCode code = absl::StatusCode::kOk;
  };
  struct Waiter {
    size_t load = 0;  // The Model's number for the load that it has joined.
    Ticket ticket;
    std::optional<Result> expected;  // Set once its wait should have ended.
    std::vector<Result> received;    // One for each call of its callback.
  };

  // The reference lasts as long as this does.
  Waiter& add() { return waiting_.emplace_back(); }

  void end_load(size_t load, Result result) {
    for (Waiter& waiter : waiting_) {
      if (waiter.load == load && !waiter.expected) waiter.expected = result;
    }
  }

  // Cancels one that is waiting, and again the last one whose wait has ended.
  void cancel(size_t choice) {
    if (!ended_.empty()) {
      ended_.back().ticket.cancel();
      check(ended_.back());
    }
    if (waiting_.empty()) return;
    Waiter& waiter = *std::next(
        waiting_.begin(), static_cast<ptrdiff_t>(choice % waiting_.size()));
    waiter.expected = {0, absl::StatusCode::kCancelled};
    waiter.ticket.cancel();
  }

  // Throws Mismatch unless just the waits that should have ended did.
  void settle() {
    for (auto next = waiting_.begin(); next != waiting_.end();) {
      const auto waiter = next++;
      check(*waiter);
      if (waiter->expected) ended_.splice(ended_.end(), waiting_, waiter);
    }
  }
  // The same, and that no callback has run again since.
  void finish() {
    settle();
    require(waiting_.empty(), "a wait never ended");
    for (const Waiter& waiter : ended_) check(waiter);
  }

 private:
  static void check(const Waiter& waiter) {
    require(waiter.received.size() == (waiter.expected ? 1 : 0),
            "a callback ran too soon, not at all, or twice");
    require(
        !waiter.expected || (waiter.received[0].id == waiter.expected->id &&
                             waiter.received[0].code == waiter.expected->code),
        "a callback got a wrong result");
  }

  std::list<Waiter> waiting_;
  std::list<Waiter> ended_;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_MODEL_WAITERS_H_
