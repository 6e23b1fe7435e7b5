#include "stress/harness/workload.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <sstream>
#include <string>
#include <utility>

#include "stress/harness/history.h"

namespace shardcache::stress {

Workload::Workload(const Scenario& scenario, ThreadGroup& group)
    : shared_(scenario, group), cache_(make_subject(scenario, hooks())) {
  shared_.as_caller = [this](absl::FunctionRef<void(Caller&)> f) {
    as_caller(f);
  };
  const std::lock_guard lock(background_mutex_);
  for (int number = 0; number < scenario.threads + 2; ++number) {
    callers_.emplace_back(shared_, *cache_, number);
  }
}

std::string Workload::run_round() {
  fill();
  make_random_calls();
  erase_all();
  check_counters();
  check_history();
  if (shared_.fault().empty()) return "";
  std::ostringstream text;
  text << shared_.fault() << "\nin " << shared_.scenario;
  return text.str();
}

Counts Workload::counts() const {
  Counts sum;
  sum[Counts::kShardGrowths] = shard_growths_;
  for (const Caller& caller : callers_) sum += caller.counts();
  return sum;
}

void Workload::as_caller(absl::FunctionRef<void(Caller&)> f) {
  if (Caller* caller = Caller::current()) return f(*caller);
  const std::lock_guard lock(background_mutex_);
  f(callers_.back());
}

Hooks Workload::hooks() {
  return {[this](Key key) {
            std::optional<Value> value;
            as_caller([&](Caller& caller) { value = caller.load(key); });
            return value;
          },
          [this](Key key, const Value& value, RemovalCause cause) {
            as_caller(
                [&](Caller& caller) { caller.on_removal(key, value, cause); });
          },
          shared_.clock.reader()};
}

// Only puts run, so every eviction must have been needed.
void Workload::fill() {
  const Scenario& s = shared_.scenario;
  shared_.group.run(s.threads, [&](int thread) {
    for (Key key = thread; key < s.keys_to_fill(); key += s.threads) {
      callers_[thread].put_heaviest(key);
      shared_.group.note_progress(thread);
    }
  });
  settle();
  const size_t fitting =
      std::min<size_t>(s.keys_to_fill(), s.capacity / s.max_weight);
  shared_.expect_equal("entries after filling", cache_->size(), fitting);
  if (s.reads_mostly) callers_[s.threads].bias_locks();
}

void Workload::make_random_calls() {
  const Scenario& s = shared_.scenario;
  const size_t shards = cache_->shard_count();
  shared_.group.run(s.threads, [&](int thread) {
    for (int call = 0; call < s.calls; ++call) {
      callers_[thread].make_random_call();
      shared_.group.note_progress(thread);
    }
  });
  settle();
  if (cache_->shard_count() != shards) ++shard_growths_;
}

// Key by key, as clear() would also free whatever had built up in the shards.
void Workload::erase_all() {
  const Scenario& s = shared_.scenario;
  for (Key key = 0; key < s.keys; ++key) callers_[s.threads].erase(key);
  cache_->set_capacity(s.capacity);
  settle();
  shared_.expect_equal("entries after erasing all", cache_->size(), 0);
  shared_.expect_equal("weight after erasing all", cache_->weight(), 0);
  shared_.expect_equal("values not destroyed", BoxedValue::live(), 0);
}

void Workload::settle() {
  const std::string broken = cache_->settle();
  shared_.expect(broken.empty(), broken.c_str());
}

void Workload::check_counters() {
  const Stats stats = cache_->stats();
  const Counts seen = counts();
  shared_.expect_equal("hits + misses", stats.hits + stats.misses,
                       seen[Counts::kLookups]);
  shared_.expect_equal("loads", stats.loads, seen[Counts::kLoads]);
  shared_.expect_equal("failed loads", stats.load_failures,
                       seen[Counts::kFailedLoads]);
  shared_.expect_equal("callbacks", seen[Counts::kCallbacks],
                       seen[Counts::kAsyncCalls]);
  if (!shared_.scenario.may_refuse()) {
    shared_.expect_equal("puts", stats.puts, seen[Counts::kPuts]);
  }
  if (shared_.scenario.everything_fits()) {
    shared_.expect_equal("evictions while everything fits", stats.evictions, 0);
  }
  if (shared_.scenario.listens) {
    shared_.expect_equal("evictions", stats.evictions,
                         seen[Counts::kEvictions]);
    shared_.expect_equal("expirations", stats.expirations,
                         seen[Counts::kExpirations]);
  }
}

void Workload::check_history() {
  const Scenario& s = shared_.scenario;
  History history;
  history.has_listener = s.listens;
  history.loses_values = !s.listens && (!s.everything_fits() || s.clears ||
                                        s.expiry != Expiry::kNone);
  history.is_searchable =
      s.refresh == Refresh::kNone && s.threads <= kMaxThreadsToSearch;
  for (Caller& caller : callers_) caller.move_ops_to(history.ops);
  const std::string fault = broken_invariant(history);
  shared_.expect(fault.empty(), fault.c_str());
}

}  // namespace shardcache::stress
