#ifndef SHARDCACHE_STRESS_HARNESS_WORKLOAD_H_
#define SHARDCACHE_STRESS_HARNESS_WORKLOAD_H_

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "stress/harness/caller.h"
#include "stress/harness/scenario.h"
#include "stress/harness/subject.h"
#include "stress/harness/thread_group.h"

namespace shardcache::stress {

// One cache, and rounds of random calls on it that are recorded and checked.
// Only one may run a round at a time, as BoxedValues are counted all together.
class Workload {
 public:
  // With more threads, a history gets every check but that of linearizability.
  static constexpr int kMaxThreadsToSearch = 8;

  Workload(const Scenario& scenario, ThreadGroup& group);

  // The threads fill the cache, and then make every kind of call. This thread
  // then erases each key. Describes the first fault, or returns nothing.
  std::string run_round();

  // The sum over all rounds so far.
  Counts counts() const;

 private:
  Hooks hooks();
  // Runs f(caller) for the calling thread.
  template <class F>
  auto as_caller(F f);

  void fill();
  void make_random_calls();
  void erase_all();
  void settle();
  void check_counters();
  void check_history();

  SharedState shared_;
  // One for each of the group's threads, then for this thread, and then for all
  // background threads.
  std::vector<Caller> callers_;
  std::mutex background_mutex_;  // Guards the last of them during a round.
  uint64_t shard_growths_ = 0;
  std::unique_ptr<Subject> cache_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_WORKLOAD_H_
