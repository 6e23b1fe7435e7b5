#include "stress/harness/caller.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace shardcache::stress {
namespace {

using Load = Subject::Load;
using Lookup = Subject::Lookup;

constexpr Id kIdsPerCaller = 1'000'000'000'000;
constexpr uint32_t kHotKeys = 8;
constexpr int kReadsToBias = 600;

}  // namespace

// Lasts as long as one call of the cache, and tells the loader and the listener
// which call they are part of.
class Caller::Call {
 public:
  explicit Call(Caller& maker, Op::Kind kind = Op::kRead, Key key = 0)
      : caller(maker),
        op{kind, key, maker.stamp()},
        outer_(std::exchange(innermost_, this)),
        stamps_(maker.stamps_) {}
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  ~Call() {
    innermost_ = outer_;
    const Time end = caller.stamp();
    for (const size_t load : load_ends) caller.ops_[load].end = end;
    ++caller.counts_[Counts::kCalls];
    if (end - op.begin > caller.stamps_ - stamps_) {
      ++caller.counts_[Counts::kOverlapped];
    }
  }

  void record() {
    op.end = caller.stamp();
    caller.ops_.push_back(op);
  }

  Caller& caller;
  Op op;
  // For a write, the cause that the listener should report for the old value.
  RemovalCause cause = RemovalCause::kReplaced;
  // The positions in ops_ of the kLoadEnd ops that end when this call does.
  std::vector<size_t> load_ends;

 private:
  Call* outer_;
  uint64_t stamps_;
};

thread_local Caller::Call* Caller::innermost_ = nullptr;

Caller::Caller(SharedState& shared, Subject& cache, int number)
    : shared_(shared),
      scenario_(shared.scenario),
      cache_(cache),
      random_(scenario_.seed * 1000 + number),
      next_id_((number + 1) * kIdsPerCaller) {}

Caller* Caller::current() {
  return innermost_ == nullptr ? nullptr : &innermost_->caller;
}

void Caller::make_random_call() {
  const Key key = random_key();
  // A short run still makes writes, as bias_locks() has already made its reads.
  const bool must_read =
      scenario_.reads_mostly && !random_.one_in(1 + scenario_.calls / 32);
  const uint32_t percent = must_read ? 0 : random_.below(100);
  ++depth_;
  if (percent < 24) {
    look_up(random_.among({Lookup::kGet, Lookup::kGet, Lookup::kPeek,
                           Lookup::kGetStale, Lookup::kVisit, Lookup::kPin}),
            key);
  } else if (percent < 26) {
    contains(key);
  } else if (percent < 41) {
    put_random(key);
  } else if (percent < 46) {
    put_if_absent(key);
  } else if (percent < 53) {
    compute(key);
  } else if (percent < 61) {
    erase(key);
  } else if (percent < 77) {
    get_or_load(random_.among({Load::kGetOrLoad, Load::kGetOrLoad,
                               Load::kTryGet, Load::kTryGetBriefly}),
                key);
  } else if (percent < 80) {
    get_all(key);
  } else if (percent < 88) {
    shared_.clock.advance(std::chrono::nanoseconds(1 + random_.below(2)));
  } else if (percent < 92) {
    check_size_and_stats();
  } else if (random_.one_in(scenario_.whole_cache_one_in)) {
    make_whole_cache_call();
  }
  --depth_;
}

void Caller::make_whole_cache_call() {
  const uint32_t choice = random_.below(8);
  const size_t weight = scenario_.capacity * random_.below(5) / 4;
  if (choice < 2 && scenario_.clears) {
    Call call(*this, Op::kClear);
    cache_.clear();
    call.record();
  } else if (choice == 2 && scenario_.clears) {
    erase_if();
  } else if (choice == 3 && scenario_.resizes) {
    shrink([&] { cache_.trim_to(weight); });
  } else if (choice < 6 && scenario_.resizes) {
    const size_t capacity = random_.one_in(2) ? scenario_.capacity : weight;
    shrink([&] { cache_.set_capacity(capacity); });
  } else if (choice == 6) {
    list();
  } else {
    const Call call(*this);
    cache_.remove_expired();
  }
}

// Unless the listener makes a call, only compaction moves values here.
void Caller::shrink(absl::FunctionRef<void()> evict) {
  const Call call(*this);
  const uint64_t calls = counts_[Counts::kCalls];
  const uint64_t moves = BoxedValue::moves();
  evict();
  if (counts_[Counts::kCalls] == calls && BoxedValue::moves() != moves) {
    ++counts_[Counts::kCompactions];
  }
}

void Caller::look_up(Lookup how, Key key) {
  Call call(*this, Op::kRead, key);
  call.op.found = kAbsent;
  cache_.look_up(how, key, [&](const Value& value) {
    call.op.found = checked_id(key, value);
    if (how != Lookup::kVisit && how != Lookup::kPin) return;
    maybe_yield();
    if (how == Lookup::kPin) maybe_make_nested_call(2);
    shared_.expect(checked_id(key, value) == call.op.found,
                   "a value changed while it was visited or pinned");
  });
  call.record();
  if (how != Lookup::kPeek) ++counts_[Counts::kLookups];
}

void Caller::contains(Key key) {
  Call call(*this, Op::kRead, key);
  call.op.found = cache_.contains(key) ? kPresent : kAbsent;
  call.record();
}

void Caller::bias_locks() {
  for (Key key = 0; key < std::min(scenario_.keys, kHotKeys); ++key) {
    for (int read = 0; read < kReadsToBias; ++read) cache_.contains(key);
  }
}

void Caller::put(const Value& value, std::optional<Duration> ttl) {
  Call call(*this, Op::kWrite, value.key);
  const bool stored = cache_.put(value, ttl);
  if (stored) {
    call.op.stored = value.id;
    ++counts_[Counts::kPuts];
  }
  call.record();
  shared_.expect(stored == (value.weight <= scenario_.capacity) ||
                     (!stored && scenario_.resizes),
                 "a put's result does not match its weight");
}

void Caller::put_heaviest(Key key) {
  put(make_value(key, scenario_.max_weight, scenario_.lifetime()),
      std::nullopt);
}

void Caller::put_random(Key key) {
  int64_t life = scenario_.lifetime();
  std::optional<Duration> ttl;
  if (scenario_.expiry != Expiry::kNone && random_.one_in(2)) {
    life = 1 + random_.below(life);
    ttl = std::chrono::nanoseconds(life);
  }
  put(make_value(key, random_weight(true), life), ttl);
}

void Caller::put_if_absent(Key key) {
  const Value value =
      make_value(key, random_weight(false), scenario_.lifetime());
  Call call(*this, Op::kWrite, key);
  if (cache_.put_if_absent(value)) {
    call.op.found = kAbsent;
    call.op.stored = value.id;
    ++counts_[Counts::kPuts];
  } else if (scenario_.resizes) {
    call.op.kind = Op::kRefusal;
  } else {
    call.op.kind = Op::kRead;
    call.op.found = kPresent;
  }
  call.record();
}

void Caller::compute(Key key) {
  std::optional<Value> next;
  Call call(*this, Op::kWrite, key);
  if (random_.one_in(4)) {
    call.cause = RemovalCause::kErased;
  } else {
    next = make_value(key, random_weight(true), scenario_.lifetime());
  }
  const void* old_address = nullptr;
  cache_.compute(key, [&](const Value* value) {
    old_address = value;
    call.op.found = value == nullptr ? kAbsent : checked_id(key, *value);
    maybe_yield();
    return next;
  });
  if (next && next->weight <= scenario_.capacity) {
    call.op.stored = next->id;
    call.op.may_be_refused = scenario_.resizes;
    ++counts_[Counts::kPuts];
  }
  call.record();
  // A new entry would have been built while the old one still had its place.
  if (next && !scenario_.has_boxed_values() && random_.one_in(2) &&
      cache_.has_at(key, next->id, old_address)) {
    ++counts_[Counts::kOverwritesInPlace];
  }
}

void Caller::erase(Key key) {
  Call call(*this, Op::kWrite, key);
  call.cause = RemovalCause::kErased;
  call.op.found = cache_.erase(key) ? kPresent : kAbsent;
  call.record();
}

void Caller::get_or_load(Load how, Key key) {
  Call call(*this);
  record_loaded(call, key, cache_.load(how, key));
  ++counts_[Counts::kLookups];
}

void Caller::get_all(Key first) {
  // No key is repeated, so that each is one lookup in the stats.
  std::vector<Key> keys = {first};
  for (const Key key : {random_key(), random_key()}) {
    if (std::count(keys.begin(), keys.end(), key) == 0) keys.push_back(key);
  }
  Call call(*this);
  const std::vector<std::optional<Value>> values = cache_.get_all(keys);
  for (size_t i = 0; i < values.size(); ++i) {
    record_loaded(call, keys[i], values[i]);
  }
  counts_[Counts::kLookups] += keys.size();
}

void Caller::record_loaded(Call& call, Key key,
                           const std::optional<Value>& value) {
  call.op.kind = value ? Op::kJoin : Op::kRead;
  call.op.key = key;
  call.op.found = value ? checked_id(key, *value) : kAbsent;
  call.record();
}

void Caller::erase_if() {
  Call call(*this, Op::kEraseIf);
  cache_.erase_if([&](const Value& value) {
    return checked_id(value.key, value) % 2 == 0;
  });
  call.record();
}

void Caller::list() {
  Call call(*this);
  cache_.for_each([&](Key key, const Value& value) {
    call.op.key = key;
    call.op.found = checked_id(key, value);
    if (key < kHotKeys) call.record();
  });
  std::vector<Key> keys = cache_.keys();
  std::sort(keys.begin(), keys.end());
  shared_.expect(std::adjacent_find(keys.begin(), keys.end()) == keys.end(),
                 "a key is listed twice");
  shared_.expect(keys.empty() || keys.back() < scenario_.keys,
                 "a listed key is damaged");
}

void Caller::check_size_and_stats() {
  const size_t writers =
      scenario_.threads +
      (scenario_.refresh == Refresh::kOnPool ? Scenario::kPoolThreads : 0);
  shared_.expect(
      cache_.weight() <= scenario_.capacity + writers * scenario_.max_weight,
      "the weight is over the capacity by more than an entry for each writer");
  shared_.expect(cache_.size() <= scenario_.keys,
                 "there are more entries than keys");
  shared_.expect(!cache_.has_sizing_advice() || scenario_.sizing_advice,
                 "there is sizing advice that nobody asked for");
  const Stats stats = cache_.stats();
  shared_.expect(stats.hits + stats.misses >= counts_[Counts::kLookups],
                 "a thread's own lookups are missing from the stats");
}

std::optional<Value> Caller::load(Key key) {
  // A pool's thread is in no call, so its load has no known bounds.
  Call* call = innermost_;
  const Value value =
      make_value(key, random_weight(false), scenario_.lifetime());
  Op op{Op::kLoadBegin, key, call == nullptr ? 0 : call->op.begin, stamp()};
  op.found = kAbsent;
  op.load = value.id;
  ops_.push_back(op);

  maybe_yield();
  maybe_make_nested_call(6);
  const bool fails = random_.one_in(8);
  ++counts_[Counts::kLoads];
  if (fails) ++counts_[Counts::kFailedLoads];

  op = {Op::kLoadEnd, key, stamp(), UINT64_MAX};
  op.load = value.id;
  op.stored = fails ? kAbsent : value.id;
  op.may_be_refused = scenario_.resizes;
  if (call != nullptr) call->load_ends.push_back(ops_.size());
  ops_.push_back(op);
  return fails ? std::nullopt : std::optional(value);
}

void Caller::on_removal(Key key, const Value& value, RemovalCause cause) {
  Call* call = innermost_;
  const Id id = checked_id(key, value);
  const bool expired = cause == RemovalCause::kExpired;
  if (cause == RemovalCause::kEvicted) ++counts_[Counts::kEvictions];
  if (expired) ++counts_[Counts::kExpirations];
  shared_.expect(!expired || shared_.clock.now().time_since_epoch().count() >=
                                 value.earliest_deadline,
                 "a value expired before its deadline");

  const Op::Kind kind = call == nullptr ? Op::kRead : call->op.kind;
  // The value that compute was given can expire before its successor is stored.
  if (kind == Op::kWrite && key == call->op.key &&
      (cause == call->cause || (expired && id == call->op.found))) {
    shared_.expect(call->op.displaced == kAbsent,
                   "a write displaced two values");
    call->op.displaced = id;
  } else {
    shared_.expect(cause != RemovalCause::kErased || kind >= Op::kClear,
                   "kErased from a call that does not erase the key");
    shared_.expect(
        cause != RemovalCause::kReplaced || scenario_.refresh != Refresh::kNone,
        "kReplaced from a call that does not write the key");
    const Time begin = expired || call == nullptr ? 0 : call->op.begin;
    ops_.push_back({Op::kRemoval, key, begin, stamp(), id});
  }
  maybe_make_nested_call(16);
}

void Caller::move_ops_to(std::vector<Op>& ops) {
  ops.insert(ops.end(), ops_.begin(), ops_.end());
  ops_ = std::vector<Op>();  // Frees it, or the soak would see a leak.
}

Key Caller::random_key() {
  return random_.below(random_.one_in(2) ? scenario_.keys
                                         : std::min(scenario_.keys, kHotKeys));
}

uint32_t Caller::random_weight(bool may_be_too_heavy) {
  const uint32_t most = scenario_.max_weight;
  if (most == 1 || random_.one_in(2)) return most;
  if (may_be_too_heavy && random_.one_in(8)) return scenario_.capacity + 1;
  return random_.below(most + 1);
}

Value Caller::make_value(Key key, uint32_t weight, int64_t life) {
  Value value{next_id_++, key, weight, INT64_MAX};
  if (scenario_.expiry != Expiry::kNone) {
    value.earliest_deadline =
        shared_.clock.now().time_since_epoch().count() + life;
  }
  value.checksum = value.compute_checksum();
  return value;
}

Id Caller::checked_id(Key key, const Value& value) {
  shared_.expect(value.checksum == value.compute_checksum(), "a value is torn");
  shared_.expect(value.key == key, "a key has another key's value");
  return value.id;
}

Time Caller::stamp() {
  ++stamps_;
  return shared_.stamp();
}

// Under a lock this makes other threads sleep, and in a loader it gives them
// time to join the load.
void Caller::maybe_yield() {
  if (random_.one_in(scenario_.yields_one_in)) shared_.group.yield();
}

void Caller::maybe_make_nested_call(uint32_t one_in) {
  if (depth_ > 0 && depth_ < 3 && random_.one_in(one_in)) make_random_call();
}

}  // namespace shardcache::stress
