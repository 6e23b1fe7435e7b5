// Errors leave the cache whole: each thing that can fail does so at its Nth
// use, for every N.

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <iterator>
#include <new>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/loading_cache.h"
#include "tests/heap/heap.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"

namespace shardcache::test {
namespace {

using std::chrono::seconds;

enum class Fault {
  kNone,
  kAllocation,
  kAllAllocations,  // From the Nth to the end of the call.
  kHash,
  kComparison,
  kCopy,
  kMove,
  kWeigher,
  kTtlOf,
  kClock,
  kLoader,
  kListener,
  kCallback,  // Of visit, compute, for_each and erase_if; and the executor.
};

struct Injected {};

// Counts the uses of one thing during calls of the cache, and fails the Nth.
struct Fuse {
  Fault fault = Fault::kNone;
  int uses_left = 0;
  bool armed = false;

  bool has_blown() const { return fault != Fault::kNone && uses_left <= 0; }
  bool is_of_memory() const {
    return fault == Fault::kAllocation || fault == Fault::kAllAllocations;
  }
  bool blows(Fault at) {
    return armed && at == fault &&
           (--uses_left == 0 || (has_blown() && at == Fault::kAllAllocations));
  }
} fuse;

void trip(Fault at) {
  if (fuse.blows(at)) throw Injected();
}

// Returns whether `call` threw.
template <class F>
bool run_armed(const F& call) {
  fuse.armed = !fuse.has_blown();
  set_allocation_hook([] {
    return fuse.blows(Fault::kAllocation) || fuse.blows(Fault::kAllAllocations);
  });
  bool threw = true;
  try {
    call();
    threw = false;
  } catch (const Injected&) {
  } catch (const std::bad_alloc&) {
  }
  set_allocation_hook(nullptr);
  fuse.armed = false;
  return threw;
}

// A number whose copies and moves can fail.
struct Fragile {
  explicit Fragile(int number) : id(number) { ++alive; }
  Fragile(const Fragile& other) : id(other.id) { arrive(Fault::kCopy); }
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  Fragile(Fragile&& other) : id(other.id) { arrive(Fault::kMove); }
  ~Fragile() { --alive; }

  static void arrive(Fault how) {
    trip(how);
    ++alive;
  }

  static inline int alive = 0;
  int id;
};

// Trivially copyable, so a cache may overwrite it in place.
struct Plain {
  int id;
};

using Key = Fragile;

struct KeyHash {
  size_t operator()(const Key& key) const {
    trip(Fault::kHash);
    return static_cast<size_t>(key.id / 2);  // Pairs of keys collide.
  }
};
struct KeyEq {
  bool operator()(const Key& a, const Key& b) const {
    trip(Fault::kComparison);
    return a.id == b.id;
  }
};

enum class Call {
  kPut,
  kPutWithTtl,
  kPutIfAbsent,
  kCompute,
  kComputeNothing,
  kGet,
  kGetStale,
  kPeek,
  kVisit,
  kPin,
  kErase,
  kList,
  kTrim,
  kResize,
  kRemoveExpired,
  kClear,
  kAdvance,
  kLoad,
  kTryLoad,
  kLoadOrRefresh,
  kRunRefreshes,
  kGetAll,
  kEraseIf,
};

struct Step {
  Call call;
  int argument = 0;
};

// Entries weigh 1 to 3 of 12, are refreshed after 5 s and live for 10 s.
// clang-format off
constexpr Step kWorkload[] = {
    {Call::kPut, 0}, {Call::kPut, 1}, {Call::kPutWithTtl, 2}, {Call::kPut, 1},
    {Call::kPutIfAbsent, 1}, {Call::kPutIfAbsent, 3}, {Call::kGet, 0},
    {Call::kCompute, 1}, {Call::kCompute, 4}, {Call::kAdvance, 3},
    {Call::kGetStale, 2}, {Call::kGetStale, 3}, {Call::kLoad, 5},
    {Call::kLoad, 4}, {Call::kTryLoad, 6}, {Call::kVisit, 5}, {Call::kPin, 4},
    {Call::kPeek, 5}, {Call::kPut, 7}, {Call::kList}, {Call::kGetAll, 6},
    {Call::kAdvance, 6}, {Call::kLoadOrRefresh, 8}, {Call::kGetAll, 7},
    {Call::kRunRefreshes}, {Call::kComputeNothing, 8}, {Call::kErase, 9},
    {Call::kLoadOrRefresh, 11}, {Call::kPutWithTtl, 12}, {Call::kPut, 13},
    {Call::kEraseIf}, {Call::kAdvance, 3}, {Call::kLoad, 12}, {Call::kTrim, 4},
    {Call::kPutWithTtl, 0}, {Call::kPut, 1}, {Call::kAdvance, 5},
    {Call::kRemoveExpired}, {Call::kResize, 3}, {Call::kPut, 2}, {Call::kClear},
    {Call::kPut, 3},
};
// clang-format on

// What a user can see of a cache.
struct State {
  std::vector<std::pair<int, int>> entries;  // Keys and ids, in order.
  size_t size, weight, capacity;
  uint64_t puts;
  int departures;

  auto figures() const {
    return std::tuple(size, weight, capacity, puts, departures);
  }
  bool has(int key) const {
    return std::any_of(entries.begin(), entries.end(),
                       [key](const auto& entry) { return entry.first == key; });
  }
  auto sorted() const {
    auto copy = entries;
    std::sort(copy.begin(), copy.end());
    return copy;
  }
};

// One cache on its way through the workload.
template <class V>
class Subject {
 public:
  Subject(Policy policy, size_t shards) {
    tasks_.reserve(16);
    options_.capacity = 12;
    options_.shards = shards;
    options_.policy = policy;
    options_.keep_stale_for = seconds(2);
    options_.refresh_after = seconds(5);
    options_.weigher = [](const Key& key, const V&) {
      trip(Fault::kWeigher);
      return static_cast<size_t>(1 + key.id % 3);
    };
    options_.ttl_of = [](const Key&, const V&) {
      trip(Fault::kTtlOf);
      return seconds(10);
    };
    options_.clock = [this] {
      trip(Fault::kClock);
      return clock_.now();
    };
    options_.on_removal = [this](const Key&, const V& value, RemovalCause) {
      ++departures_.at(static_cast<size_t>(value.id));
      trip(Fault::kListener);
    };
    options_.on_error = [this](const std::exception_ptr&) { ++errors_; };
    if (policy == Policy::kLru) {
      options_.batch_loader = [this](const std::vector<Key>& keys) {
        std::vector<std::pair<Key, V>> pairs;
        for (const Key& key : keys) pairs.emplace_back(key, load(key));
        return pairs;
      };
    }
    if (shards > 1) {
      options_.executor = [this](std::function<void()> task) {
        trip(Fault::kCallback);
        tasks_.push_back(std::move(task));
      };
    }
  }

  void construct() {
    cache_.emplace(options_, [this](const Key& key) { return load(key); });
  }

  void run(Step step) {
    auto& cache = *cache_;
    const int n = step.argument;
    const auto callback = [](const auto&...) { trip(Fault::kCallback); };
    const auto loader = [this](const Key& key) { return load(key); };
    // clang-format off
    switch (step.call) {
      case Call::kPut: cache.put(Key(n), fresh()); break;
      case Call::kPutWithTtl: cache.put(Key(n), fresh(), seconds(2)); break;
      case Call::kPutIfAbsent: cache.put_if_absent(Key(n), fresh()); break;
      case Call::kGet: cache.get_if_present(Key(n)); break;
      case Call::kGetStale: cache.get_stale(Key(n)); break;
      case Call::kPeek: cache.peek(Key(n)); break;
      case Call::kVisit: cache.visit(Key(n), callback); break;
      case Call::kPin: cache.pin(Key(n)); break;
      case Call::kErase: cache.erase(Key(n)); break;
      case Call::kList: cache.for_each(callback); cache.keys(); break;
      case Call::kTrim: cache.trim_to(static_cast<size_t>(n)); break;
      case Call::kResize: cache.set_capacity(static_cast<size_t>(n)); break;
      case Call::kRemoveExpired: cache.remove_expired(); break;
      case Call::kClear: cache.clear(); break;
      case Call::kAdvance: clock_.advance(seconds(n)); break;
      case Call::kLoad: cache.get_or_load(Key(n), loader); break;
      case Call::kTryLoad: cache.try_get_or_load(Key(n), loader).IgnoreError(); break;
      case Call::kLoadOrRefresh: cache.get(Key(n)); break;
      case Call::kGetAll: cache.get_all({Key(n), Key(n + 2), Key(n + 3), Key(n + 2)}); break;
      // clang-format on
      case Call::kCompute:
      case Call::kComputeNothing:
        cache.compute(Key(n), [&](const V*) -> std::optional<V> {
          callback();
          if (step.call == Call::kComputeNothing) return std::nullopt;
          return fresh();
        });
        break;
      case Call::kRunRefreshes:
        for (const auto& task : tasks_) task();
        tasks_.clear();
        break;
      case Call::kEraseIf:
        cache.erase_if([&](const Key& key, const V&) {
          callback();
          return key.id % 2 == 1;
        });
    }
  }

  State state() {
    State now{{},
              cache_->size(),
              cache_->weight(),
              cache_->capacity(),
              cache_->stats().puts,
              0};
    for (const int count : departures_) now.departures += count;
    cache_->for_each([&](const Key& key, const V& value) {
      now.entries.emplace_back(key.id, value.id);
    });
    note_stored(now);
    return now;
  }

  void note_stored(const State& state) {
    for (const auto& [key, id] : state.entries) {
      stored_.at(static_cast<size_t>(id)) = true;
    }
  }

  void expect_each_value_to_leave_once() {
    cache_->clear();
    for (size_t id = 0; id < departures_.size(); ++id) {
      if (departures_[id] == 1) continue;
      EXPECT_TRUE(departures_[id] == 0 && !stored_[id]) << "value " << id;
    }
  }

  testing::AssertionResult whole() const { return is_whole(*cache_); }
  int errors() const { return errors_; }

 private:
  V fresh() { return V{++last_id_}; }
  V load(const Key& /*key*/) {
    trip(Fault::kLoader);
    return fresh();
  }

  FakeClock clock_;
  LoadingOptions<Key, V> options_;
  std::vector<std::function<void()>> tasks_;
  std::array<int, 48> departures_{};  // By id. It must not allocate.
  std::array<bool, 48> stored_{};
  int last_id_ = 0;
  int errors_ = 0;
  std::optional<LoadingCache<Key, V, KeyHash, KeyEq>> cache_;
};

// Whether the call copies or moves a value to its caller as its last act.
bool hands_over_last(Call call) {
  return call == Call::kGetStale || call == Call::kLoad ||
         call == Call::kTryLoad;
}

// These two judge the step in which the fuse blew, by the states on either side
// of it in a run without a fault.
void expect_done(Policy policy, const State& now, const State& after) {
  EXPECT_EQ(now.puts, after.puts);
  // With no memory for its history, kAdaptive may choose other victims.
  if (policy == Policy::kAdaptive && fuse.is_of_memory()) return;
  EXPECT_EQ(now.sorted(), after.sorted());
  EXPECT_EQ(now.figures(), after.figures());
}

void expect_undone(Call call, const State& before, const State& now,
                   const State& after) {
  if (call == Call::kGetAll) {
    // Each key fails or succeeds by itself. None may leave unreported.
    const auto is_old = [&](const auto& entry) {
      return before.has(entry.first);
    };
    if (now.departures == before.departures) {
      EXPECT_EQ(std::count_if(now.entries.begin(), now.entries.end(), is_old),
                std::distance(before.entries.begin(), before.entries.end()));
    }
    return;
  }
  if (call == Call::kLoadOrRefresh || call == Call::kRunRefreshes ||
      call == Call::kEraseIf) {
    // Some keys may be done. A failed refresh keeps the old value.
    for (const auto& [key, id] : before.entries) {
      EXPECT_TRUE(now.has(key) || !after.has(key)) << "key " << key;
    }
    return;
  }
  const bool may_be_done =
      hands_over_last(call) &&
      (fuse.fault == Fault::kCopy || fuse.fault == Fault::kMove);
  const State& expected =
      may_be_done && now.entries == after.entries ? after : before;
  EXPECT_EQ(now.entries, expected.entries);
  EXPECT_EQ(now.figures(), expected.figures());
}

void expect_one_error(Call call, bool threw, int errors) {
  const bool refreshes = call == Call::kLoadOrRefresh ||
                         call == Call::kRunRefreshes || call == Call::kGetAll;
  if (fuse.fault == Fault::kListener) {
    EXPECT_FALSE(threw);
  } else if (!refreshes) {
    EXPECT_EQ(errors, 0) << "on_error got what the caller should have";
  }
  // A cache can do without some memory. No other error may be lost.
  if (fuse.is_of_memory()) return;
  EXPECT_LE(int{threw} + errors, 1);
  EXPECT_TRUE(threw || errors != 0);
}

// Returns whether there was an Nth use.
template <class V>
bool run_workload(Policy policy, size_t shards, std::vector<State>& states) {
  Subject<V> subject(policy, shards);
  if (run_armed([&] { subject.construct(); })) return true;
  const bool records = states.empty();
  if (records) states.push_back(subject.state());
  for (size_t i = 0; i < std::size(kWorkload); ++i) {
    const bool had_blown = fuse.has_blown();
    const bool threw = run_armed([&] { subject.run(kWorkload[i]); });
    if (records) {
      states.push_back(subject.state());
    } else if (!fuse.has_blown()) {
      subject.note_stored(states[i + 1]);
    } else if (!had_blown) {
      EXPECT_TRUE(subject.whole());
      const Call call = kWorkload[i].call;
      expect_one_error(call, threw, subject.errors());
      if (fuse.fault == Fault::kListener || (!threw && subject.errors() == 0)) {
        expect_done(policy, subject.state(), states[i + 1]);
      } else {
        expect_undone(call, states[i], subject.state(), states[i + 1]);
      }
      EXPECT_FALSE(testing::Test::HasFailure()) << "in step " << i;
      continue;
    }
    EXPECT_FALSE(threw) << "step " << i;
  }
  EXPECT_TRUE(subject.whole());
  subject.state();
  subject.expect_each_value_to_leave_once();
  return fuse.has_blown();
}

template <class V>
void fail_every_use(Fault fault, Policy policy, size_t shards) {
  if (testing::Test::HasFailure()) return;
  std::vector<State> states;
  fuse = {};
  run_workload<V>(policy, shards, states);
  int n = 1;
  for (bool more = true; more; ++n) {
    SCOPED_TRACE(testing::Message()
                 << shards << " shards, policy " << static_cast<int>(policy)
                 << ", use " << n);
    fuse = {fault, n};
    const size_t bytes = heap_bytes();
    more = run_workload<V>(policy, shards, states);
    if (testing::Test::HasFailure()) return;
    ASSERT_EQ(heap_bytes(), bytes);
    ASSERT_EQ(Fragile::alive, 0);
  }
  EXPECT_GT(n, 5) << "the workload hardly uses it";
}

class NthFailure
    : public testing::TestWithParam<std::pair<Fault, const char*>> {};

TEST_P(NthFailure, LeavesTheCacheWhole) {
  const Fault fault = GetParam().first;
  fail_every_use<Fragile>(fault, Policy::kLru, 1);
  fail_every_use<Fragile>(fault, Policy::kAdaptive, 3);
  fail_every_use<Plain>(fault, Policy::kLru, 3);
  fail_every_use<Plain>(fault, Policy::kAdaptive, 1);
}

INSTANTIATE_TEST_SUITE_P(
    Of, NthFailure,
    testing::Values(std::pair(Fault::kAllocation, "Allocation"),
                    std::pair(Fault::kAllAllocations, "AllAllocations"),
                    std::pair(Fault::kHash, "Hash"),
                    std::pair(Fault::kComparison, "Comparison"),
                    std::pair(Fault::kCopy, "Copy"),
                    std::pair(Fault::kMove, "Move"),
                    std::pair(Fault::kWeigher, "Weigher"),
                    std::pair(Fault::kTtlOf, "TtlOf"),
                    std::pair(Fault::kClock, "Clock"),
                    std::pair(Fault::kLoader, "Loader"),
                    std::pair(Fault::kListener, "Listener"),
                    std::pair(Fault::kCallback, "Callback")),
    [](const auto& test) { return test.param.second; });

using PlainCache = Cache<Key, Plain, KeyHash, KeyEq>;

// Each put is tried with its first allocation failing, then its second, and so
// on until it succeeds.
TEST(OutOfMemory, TablesAndTimersGrowAndSplitOrStayAsTheyWere) {
  constexpr int kSplitAt = 12'000;  // It allocates an array and two tables.
  constexpr int kEntries = 14'000;
  PlainCache cache({SIZE_MAX, 1});
  int failures = 0;
  int failed_splits = 0;
  for (int key = 0; key < kEntries; ++key) {
    const auto put = [&] { cache.put(Key(key), {key}, seconds(9999)); };
    for (int n = 1;;) {
      const size_t bytes = heap_bytes();
      fuse = {Fault::kAllocation, n};
      if (!run_armed(put)) break;
      ++failures;
      if (key == kSplitAt) ++failed_splits;
      ASSERT_EQ(cache.size(), static_cast<size_t>(key));
      ASSERT_FALSE(cache.contains(Key(key)));
      ASSERT_TRUE(is_whole(cache)) << "key " << key << ", allocation " << n;
      // What a failed put has reserved stays, and the next try skips it.
      if (heap_bytes() == bytes) ++n;
    }
  }
  EXPECT_GE(failures, 50) << "too few chunks were added";
  EXPECT_GE(failed_splits, 3) << "no table was split";

  // Removal needs no memory, though it would shrink the tables with some.
  int refusals = 0;
  for (int key = 0; key < kEntries - 10; ++key) {
    fuse = {Fault::kAllAllocations, 1};
    bool erased = false;
    ASSERT_FALSE(run_armed([&] { erased = cache.erase(Key(key)); }));
    ASSERT_TRUE(erased);
    if (fuse.has_blown()) ++refusals;
  }
  EXPECT_GT(refusals, 0) << "no removal asked for memory";
  EXPECT_EQ(cache.size(), 10U);
  EXPECT_TRUE(is_whole(cache));
}

// Abseil clears a table's tombstones by rehashing it, inside an insert that has
// no way back.
TEST(OutOfMemory, AFullCacheChurnsWithNoMemoryAtAll) {
  for (const size_t capacity : {7U, 20U, 21U, 44U, 45U, 92U, 93U, 188U}) {
    PlainCache cache(capacity);
    for (int key = 0; key < 1500; ++key) {
      // A new entry is stored before its victim goes, so one more has to fit.
      const bool is_warm = static_cast<size_t>(key) > capacity;
      fuse = {is_warm ? Fault::kAllAllocations : Fault::kNone, 1};
      ASSERT_FALSE(run_armed([&] { cache.put(Key(key), {key}); }));
      ASSERT_FALSE(fuse.has_blown()) << "key " << key << " of " << capacity;
      ASSERT_TRUE(cache.contains(Key(key)));
    }
    EXPECT_EQ(cache.size(), capacity);
    EXPECT_TRUE(is_whole(cache));
  }
}

// compute both stores its value and returns it. Neither may fail once the other
// is beyond recall.
TEST(Compute, WhoseResultFailsToCopyOrMoveChangesNothing) {
  for (const Fault fault : {Fault::kCopy, Fault::kMove}) {
    for (const int key : {1, 2}) {  // An overwrite, and an eviction.
      Cache<Key, Fragile, KeyHash, KeyEq> cache(1);
      cache.put(Key(1), Fragile(10));
      int returned = 0;
      const auto compute = [&] {
        const auto change = [](const Fragile*) { return Fragile(20); };
        returned = cache.compute(Key(key), change)->id;
      };
      int n = 1;
      for (fuse = {fault, n}; run_armed(compute); fuse = {fault, ++n}) {
        const Handle<Fragile> old = cache.pin(Key(1));
        ASSERT_TRUE(old && old->id == 10) << "use " << n;
        ASSERT_EQ(cache.size(), 1U);
        ASSERT_TRUE(is_whole(cache));
      }
      EXPECT_GT(n, 1) << "nothing failed";
      EXPECT_FALSE(fuse.has_blown()) << "an error was lost";
      EXPECT_EQ(returned, 20);
      EXPECT_EQ(cache.peek(Key(key)).value().id, 20);
    }
  }
}

// Without a listener, such a value is overwritten where it lies.
TEST(Overwrite, ThatFailsKeepsTheOldValue) {
  for (const Fault fault : {Fault::kHash, Fault::kComparison}) {
    PlainCache cache(4);
    cache.put(Key(1), {1});
    fuse = {fault, 1};
    EXPECT_TRUE(run_armed([&] { cache.put(Key(1), {2}); }));
    EXPECT_EQ(cache.pin(Key(1))->id, 1);
    EXPECT_TRUE(is_whole(cache));
  }
}

}  // namespace
}  // namespace shardcache::test
