// Contender: a cache under test, and the one measuring loop that all share.

#ifndef SHARDCACHE_BENCH_SUITE_CONTENDER_H_
#define SHARDCACHE_BENCH_SUITE_CONTENDER_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/types/span.h"
#include "bench/suite/data.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {

struct Counts {
  uint64_t gets = 0;
  uint64_t hits = 0;
  uint64_t digest = 0;  // Of every value read.
};

class Contender {
 public:
  Contender() = default;
  Contender(const Contender&) = delete;
  Contender& operator=(const Contender&) = delete;
  virtual ~Contender() = default;

  // One call to the cache for each id. This is the only virtual call while
  // speed is measured, once for a batch.
  virtual Counts run(Mix mix, absl::Span<const uint64_t> ids) = 0;

  // Calls `load` if the id is missing, as a user of this cache would.
  virtual void get_or_load(uint64_t id, const std::function<void()>& load) {
    if (run({Calls::kRead}, {&id, 1}).hits > 0) return;
    load();
    run({Calls::kCacheAside}, {&id, 1});
  }

  // For those with Ability kResizes.
  virtual void clear() { unsupported(); }
  virtual void set_capacity(size_t /*capacity*/) { unsupported(); }

  // For those with Ability kExpires: ends every lifetime and cleans up.
  virtual void expire_all() { unsupported(); }

  // For shardcache on Numbers.
  virtual size_t shard_count() { unsupported(); }

 private:
  [[noreturn]] static void unsupported() {
    throw std::logic_error("a cache lacks an ability that its Entrant claims");
  }
};

// Runs any `Store` that has put(key, value), and a get(key) whose result is
// false on a miss and otherwise points to the value. `Data` is from data.h.
template <class Store, class Data = Numbers>
class Driver : public Contender {
 public:
  template <class... Args>
  explicit Driver(const Workload& workload, Args&&... args)
      : data_(workload), store_(std::forward<Args>(args)...) {}

  Counts run(Mix mix, absl::Span<const uint64_t> ids) override {
    if (mix.calls == Calls::kRead) return loop<Calls::kRead>(mix, ids);
    if (mix.calls == Calls::kMixed) return loop<Calls::kMixed>(mix, ids);
    return loop<Calls::kCacheAside>(mix, ids);
  }

 protected:
  Store& store() { return store_; }

 private:
  template <Calls kCalls>
  Counts loop(Mix mix, absl::Span<const uint64_t> ids) {
    uint64_t gets = ids.size();
    uint64_t hits = 0;
    uint64_t digest = 0;
    size_t until_put = mix.put_every - mix.calls_since_put;
    for (const uint64_t id : ids) {
      if (kCalls == Calls::kMixed && --until_put == 0) {
        until_put = mix.put_every;
        --gets;
        put(id);
      } else if (auto value = store_.get(data_.key(id))) {
        ++hits;
        digest += Data::digest(*value);
      } else if (kCalls == Calls::kCacheAside) {
        put(id);
      }
    }
    return {gets, hits, digest};
  }

  void put(uint64_t id) { store_.put(data_.key(id), Data::value(id)); }

  Data data_;
  // Apart from the vtable pointer, which every thread reads.
  alignas(64) Store store_;
};

template <class Store, class Data = Numbers>
class ResizingDriver : public Driver<Store, Data> {
 public:
  using Driver<Store, Data>::Driver;

  void clear() override { this->store().clear(); }
  void set_capacity(size_t capacity) override {
    this->store().set_capacity(capacity);
  }
};

// What a cache can do besides get. It sits out what needs more.
enum Ability : uint8_t {
  kEvicts = 1,
  kOverwrites = 2,
  kResizes = 4,
  kExpires = 8,
};

// A row of a table: a kind of cache with its settings.
struct Entrant {
  std::string name;   // For --filter.
  std::string title;  // For tables.
  unsigned abilities = 0;
  // An empty cache for the workload. Only shardcache and HyperClockCache take
  // types other than Numbers.
  std::function<std::unique_ptr<Contender>(const Workload&)> make;

  bool can(unsigned needs) const { return (abilities & needs) == needs; }
};

using Entrants = std::vector<Entrant>;

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_CONTENDER_H_
