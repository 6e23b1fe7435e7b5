// Subject: the cache under test. It hides a LoadingCache's key, value and lock
// types behind one interface, so that the workload is compiled once.

#ifndef SHARDCACHE_STRESS_HARNESS_SUBJECT_H_
#define SHARDCACHE_STRESS_HARNESS_SUBJECT_H_

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "shardcache/options.h"
#include "shardcache/stats.h"
#include "stress/harness/scenario.h"
#include "stress/harness/values.h"

namespace shardcache::stress {

// The user code that a cache calls.
struct Hooks {
  std::function<std::optional<Value>(Key)> load;  // Fails with nullopt.
  std::function<void(Key, const Value&, RemovalCause)> on_removal;
  std::function<std::chrono::steady_clock::time_point()> clock;
};

// The calls are LoadingCache's. A failed load returns nullopt.
class Subject {
 public:
  using Reader = absl::FunctionRef<void(const Value&)>;
  using Change = absl::FunctionRef<std::optional<Value>(const Value*)>;
  enum class Lookup { kGet, kPeek, kGetStale, kVisit, kPin };
  enum class Load { kGetOrLoad, kTryGet, kTryGetBriefly };

  virtual ~Subject() = default;

  // Calls `read` for a live value; with kPin, while holding the handle.
  virtual void look_up(Lookup how, Key key, Reader read) = 0;
  virtual bool contains(Key key) = 0;
  // Whether the key's live value is `id` and lies at `address`. It leaves no
  // trace, as peek does.
  virtual bool has_at(Key key, Id id, const void* address) = 0;
  virtual bool put(const Value& value, std::optional<Duration> ttl) = 0;
  virtual bool put_if_absent(const Value& value) = 0;
  virtual void compute(Key key, Change change) = 0;
  virtual bool erase(Key key) = 0;
  virtual std::optional<Value> load(Load how, Key key) = 0;
  // Empty if it threw the exception of a load that it joined.
  virtual std::vector<std::optional<Value>> get_all(
      const std::vector<Key>& keys) = 0;

  virtual void erase_if(absl::FunctionRef<bool(const Value&)> matches) = 0;
  virtual void clear() = 0;
  virtual void remove_expired() = 0;
  virtual void set_capacity(size_t capacity) = 0;
  virtual void trim_to(size_t weight) = 0;
  virtual void for_each(absl::FunctionRef<void(Key, const Value&)> read) = 0;
  virtual std::vector<Key> keys() = 0;
  virtual size_t size() = 0;
  virtual size_t weight() = 0;
  virtual size_t capacity() = 0;
  virtual size_t shard_count() = 0;
  virtual Stats stats() = 0;
  virtual bool has_sizing_advice() = 0;

  // Once the callers and the clock have stopped: waits for background work,
  // and returns the first broken invariant, or nothing.
  virtual std::string settle() = 0;
};

// Defined by subjects.cc, and for the scheduled library by
// scheduled_subjects.cc.
std::unique_ptr<Subject> make_subject(const Scenario& scenario,
                                      const Hooks& hooks);

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_SUBJECT_H_
