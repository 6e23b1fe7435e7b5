#ifndef SHARDCACHE_STRESS_HARNESS_CALLER_H_
#define SHARDCACHE_STRESS_HARNESS_CALLER_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "stress/harness/counts.h"
#include "stress/harness/history.h"
#include "stress/harness/random.h"
#include "stress/harness/shared_state.h"
#include "stress/harness/subject.h"

namespace shardcache::stress {

// One thread's part in a Workload. It makes calls, checks what it can at once,
// and records each call as an Op for the history's checks.
class Caller {
 public:
  Caller(SharedState& shared, Subject& cache, int number);

  // The Caller that is inside a call of the cache on this thread, or null.
  static Caller* current();

  void make_random_call();
  void put_heaviest(Key key);
  void erase(Key key);
  // Reads until the locks of the hot keys are likely to be biased to readers.
  void bias_locks();

  // The cache's loader and listener. Within a random call they make further
  // calls.
  std::optional<Value> load(Key key);
  void on_removal(Key key, const Value& value, RemovalCause cause);

  // Moves the ops so far to the end of `ops`.
  void move_ops_to(std::vector<Op>& ops);
  const Counts& counts() const { return counts_; }

 private:
  class Call;

  void make_whole_cache_call();
  void look_up(Subject::Lookup how, Key key);
  void contains(Key key);
  void put(const Value& value, std::optional<Duration> ttl);
  void put_random(Key key);
  void put_if_absent(Key key);
  void compute(Key key);
  void get_or_load(Subject::Load how, Key key);
  void get_all(Key first);
  void erase_if();
  void shrink(absl::FunctionRef<void()> evict);
  void list();
  void check_size_and_stats();

  Key random_key();
  uint32_t random_weight(bool may_be_too_heavy);
  Value make_value(Key key, uint32_t weight, int64_t life);
  // Checks that the value is whole and is the key's.
  Id checked_id(Key key, const Value& value);
  void record_loaded(Call& call, Key key, const std::optional<Value>& value);
  Time stamp();
  void maybe_yield();
  void maybe_make_nested_call(uint32_t one_in);

  static thread_local Call* innermost_;

  SharedState& shared_;
  const Scenario& scenario_;
  Subject& cache_;
  Random random_;
  Id next_id_;
  int depth_ = 0;  // How many random calls are under way, one inside another.
  uint64_t stamps_ = 0;  // How many times this caller has called stamp().
  std::vector<Op> ops_;
  Counts counts_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_CALLER_H_
