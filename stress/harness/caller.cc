#include "stress/harness/caller.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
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

  // Whether the call has written the key, or ended a load of it.
  bool has_written(Key key) const {
    return (op.kind == Op::kWrite && op.key == key) ||
           std::any_of(load_ends.begin(), load_ends.end(), [&](size_t load) {
             return caller.ops_[load].key == key;
           });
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
      number_(number),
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
  if (percent % 4 == 1) end_offered_load(kUnknown);
  if (percent < 20) {
    look_up(random_.among({Lookup::kGet, Lookup::kGet, Lookup::kPeek,
                           Lookup::kGetStale, Lookup::kVisit, Lookup::kPin,
                           Lookup::kPin}),
            key);
  } else if (percent < 21) {
    contains(key);
  } else if (percent < 25) {
    read_or_set_ttl(key);
  } else if (percent < 37) {
    const std::optional<Duration> ttl = random_ttl();
    put(make_value(key, random_weight(true), ttl), ttl);
  } else if (percent < 41) {
    emplace(key);
  } else if (percent < 45) {
    put_if_absent(key);
  } else if (percent < 52) {
    compute(key);
  } else if (percent < 56) {
    erase(key);
  } else if (percent < 58) {
    take(key);
  } else if (percent < 60) {
    erase_matching(key);
  } else if (percent < 70) {
    get_or_load(random_.among({Load::kGetOrLoad, Load::kPinOrLoad,
                               Load::kTryGet, Load::kTryGetBriefly}),
                key);
  } else if (percent < 77) {
    load_async(key);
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
  const uint32_t choice = random_.below(9);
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
  } else if (choice == 7) {
    erase_keys_if();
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
    if (how == Lookup::kPin) {
      const Id outer = shared_.note_pinned(number_, value.id);
      maybe_yield();
      maybe_make_nested_call(2);
      shared_.note_pinned(number_, outer);
    } else {
      maybe_yield();
    }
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
                     (!stored && scenario_.may_refuse()),
                 "a put's result does not match its weight");
}

void Caller::put_heaviest(Key key) {
  put(make_value(key, scenario_.max_weight), std::nullopt);
}

void Caller::emplace(Key key) {
  const Value value = make_value(key, random_weight(true));
  const bool fits = value.weight <= scenario_.capacity;
  Call call(*this, Op::kWrite, key);
  Id handed_back = kAbsent;
  const auto build = [&] {
    maybe_yield();
    maybe_make_nested_call(3);
    return value;
  };
  cache_.emplace(key, build, [&](const Value& stored) {
    handed_back = checked_id(key, stored);
  });
  if (fits) {
    // It also returns null for a value that pinned entries pushed out at once.
    call.op.stored = value.id;
    call.op.may_be_refused = handed_back == kAbsent;
    ++counts_[Counts::kPuts];
  }
  call.record();
  shared_.expect(handed_back == call.op.stored ||
                     (handed_back == kAbsent && scenario_.may_refuse()),
                 "emplace's result does not match its value");
}

void Caller::put_if_absent(Key key) {
  const Value value = make_value(key, random_weight(false));
  Call call(*this, Op::kWrite, key);
  if (cache_.put_if_absent(value)) {
    call.op.found = kAbsent;
    call.op.stored = value.id;
    ++counts_[Counts::kPuts];
  } else if (scenario_.may_refuse()) {
    call.op.kind = Op::kRefusal;
  } else {
    call.op.kind = Op::kRead;
    call.op.found = kPresent;
  }
  call.record();
}

void Caller::compute(Key key) {
  const std::optional<Duration> ttl = random_ttl();
  const bool keeps_deadline = random_.one_in(3);
  std::optional<Value> next;
  Call call(*this, Op::kWrite, key);
  if (random_.one_in(4)) {
    call.cause = RemovalCause::kErased;
  } else {
    next = make_value(key, random_weight(true), ttl);
  }
  const void* old_address = nullptr;
  const auto change = [&](const Value* value) {
    old_address = value;
    call.op.found = value == nullptr ? kAbsent : checked_id(key, *value);
    if (next && keeps_deadline && value != nullptr) {
      next->earliest_deadline = value->earliest_deadline;
      next->checksum = next->compute_checksum();
    }
    maybe_yield();
    return next;
  };
  cache_.compute(key, change, ttl, keeps_deadline);
  if (next && next->weight <= scenario_.capacity) {
    call.op.stored = next->id;
    call.op.may_be_refused = scenario_.may_refuse();
    ++counts_[Counts::kPuts];
  }
  call.record();
  // A new entry would have been built while the old one still had its place.
  if (next && !scenario_.has_boxed_values() && random_.one_in(2) &&
      cache_.has_at(key, next->id, old_address)) {
    ++counts_[Counts::kOverwritesInPlace];
  }
}

// set_ttl never shortens a life here, so a value's earliest deadline holds.
void Caller::read_or_set_ttl(Key key) {
  const Duration life = std::chrono::nanoseconds(scenario_.lifetime());
  Call call(*this, Op::kRead, key);
  bool found = false;
  if (scenario_.expiry != Expiry::kNone && !random_.one_in(3)) {
    found = cache_.set_ttl(key, random_.one_in(4) ? Duration::forever() : life);
  } else if (const std::optional<EntryInfo> info = cache_.info(key)) {
    found = true;
    shared_.expect(
        info->weight <= scenario_.max_weight &&
            (info->expires_in.is_forever() ||
             (info->expires_in <= life && scenario_.expiry != Expiry::kNone)),
        "info gave a weight or a lifetime that no entry has");
  }
  call.op.found = found ? kPresent : kAbsent;
  call.record();
}

void Caller::take(Key key) {
  Call call(*this, Op::kWrite, key);
  call.cause = RemovalCause::kErased;
  call.op.found = kAbsent;
  cache_.take(key, [&](const Value& value) {
    maybe_yield();
    call.op.found = checked_id(key, value);
  });
  call.record();
}

// It is a read unless it erases.
void Caller::erase_matching(Key key) {
  Call call(*this, Op::kRead, key);
  call.cause = RemovalCause::kErased;
  call.op.found = kAbsent;
  const bool erased = cache_.erase(key, [&](const Value& value) {
    call.op.found = checked_id(key, value);
    maybe_yield();
    if (value.id % 2 == 0) call.op.kind = Op::kWrite;
    return value.id % 2 == 0;
  });
  call.record();
  shared_.expect(erased == (call.op.kind == Op::kWrite),
                 "a conditional erase did not do what its function said");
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

void Caller::load_async(Key key) {
  std::optional<StartedLoad> started;
  std::function<void(SetPromise)> start;
  if (!random_.one_in(4)) {
    start = [&](SetPromise set_promise) {
      StartedLoad load{begin_load(key), std::move(set_promise)};
      if (random_.one_in(4)) return load.set_promise(end_load(load.value));
      started = std::move(load);
    };
  }
  Ticket ticket;
  {
    const Call call(*this);
    // It runs on whichever thread ends the wait, perhaps after this call.
    const auto done = [&shared = shared_, key, begin = call.op.begin](
                          const std::optional<Value>& value) {
      shared.as_caller([&](Caller& caller) {
        caller.ops_.push_back(
            {value ? Op::kJoin : Op::kRead, key, begin, caller.stamp(),
             value ? caller.checked_id(key, *value) : kAbsent});
        ++caller.counts_[Counts::kCallbacks];
        // After a cancellation, a call could wait for this thread's promise.
        if (value) caller.maybe_make_nested_call(8);
      });
    };
    ticket = cache_.load_async(key, start, done);
    ++counts_[Counts::kAsyncCalls];
    ++counts_[Counts::kLookups];
  }
  const Id offered = started ? started->value.id : kAbsent;
  if (started) shared_.offer_load(*std::exchange(started, std::nullopt));
  maybe_yield();
  if (random_.one_in(3)) {
    const Call call(*this);
    ticket.cancel();
  }
  // Blocking callers may be waiting for it, so it cannot be left to them.
  if (offered != kAbsent) end_offered_load(offered);
}

void Caller::end_offered_load(Id id) {
  std::optional<StartedLoad> load = shared_.take_load(id);
  if (!load) return;
  if (id == kUnknown) ++counts_[Counts::kPromisesPassed];
  const Call call(*this);
  const std::optional<Value> value = end_load(load->value);
  // A failure is an error or a dropped promise. A second set does nothing.
  if (value || random_.one_in(2)) load->set_promise(value);
  if (value) load->set_promise(std::nullopt);
  load.reset();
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

// Each match is followed by an erase of its key, before the next question.
void Caller::erase_keys_if() {
  const Key remainder = random_.below(3);
  Call call(*this);
  const Time begin = call.op.begin;
  call.cause = RemovalCause::kErased;
  cache_.erase_keys_if([&](Key key) {
    if (call.op.kind == Op::kWrite) call.record();
    maybe_yield();
    call.op = {key % 3 == remainder ? Op::kWrite : Op::kRead, key, stamp()};
    return call.op.kind == Op::kWrite;
  });
  if (call.op.kind == Op::kWrite) call.record();
  for (Key key = remainder; key < std::min(scenario_.keys, kHotKeys);
       key += 3) {
    call.op = {Op::kEraseKeysIf, key, begin};
    call.record();
  }
  call.op.begin = begin;
}

void Caller::list() {
  Call call(*this);
  cache_.for_each([&](Key key, const Value& value) {
    call.op.key = key;
    call.op.found = checked_id(key, value);
    if (key < kHotKeys) call.record();
  });
  const size_t limit = random_.among({size_t{2}, SIZE_MAX});
  const bool coldest = random_.one_in(2);
  std::vector<Key> keys = coldest ? cache_.coldest(limit) : cache_.keys();
  shared_.expect(!coldest || keys.size() <= limit, "coldest passed its limit");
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

std::optional<Value> Caller::load(Key key) { return end_load(begin_load(key)); }

Value Caller::begin_load(Key key) {
  // A pool's thread is in no call, so its load has no known bounds.
  Call* call = innermost_;
  const Value value = make_value(key, random_weight(false));
  Op op{Op::kLoadBegin, key, call == nullptr ? 0 : call->op.begin, stamp()};
  op.found = kAbsent;
  op.load = value.id;
  ops_.push_back(op);

  maybe_yield();
  maybe_make_nested_call(6);
  return value;
}

std::optional<Value> Caller::end_load(const Value& value) {
  Call* call = innermost_;
  const bool fails = random_.one_in(6);
  ++counts_[Counts::kLoads];
  if (fails) ++counts_[Counts::kFailedLoads];

  Op op{Op::kLoadEnd, value.key, stamp(), UINT64_MAX};
  op.load = value.id;
  op.stored = fails ? kAbsent : value.id;
  op.may_be_refused = scenario_.may_refuse();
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

  // A shrink may evict pinned entries, and a write that finds nothing else
  // evicts its own.
  if (cause == RemovalCause::kEvicted && scenario_.keep_pinned &&
      !scenario_.resizes && call != nullptr && !call->has_written(key)) {
    shared_.expect(!shared_.is_pinned(id), "a pinned entry was evicted");
  }

  const Op::Kind kind = call == nullptr ? Op::kRead : call->op.kind;
  // The value that compute was given can expire before its successor is stored.
  if (kind == Op::kWrite && key == call->op.key &&
      (cause == call->cause || (expired && id == call->op.found))) {
    shared_.expect(call->op.displaced == kAbsent,
                   "a write displaced two values");
    call->op.displaced = id;
  } else {
    if (cause == RemovalCause::kErased && kind < Op::kClear) {
      ++counts_[Counts::kNotFoundErasures];
      shared_.expect(scenario_.erase_on_not_found &&
                         (call == nullptr || call->has_written(key)),
                     "kErased from a call that does not erase the key");
    }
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

std::optional<Duration> Caller::random_ttl() {
  if (scenario_.expiry == Expiry::kNone || random_.one_in(2))
    return std::nullopt;
  return std::chrono::nanoseconds(1 + random_.below(scenario_.lifetime()));
}

Value Caller::make_value(Key key, uint32_t weight,
                         std::optional<Duration> ttl) {
  const int64_t life = ttl ? ttl->to_chrono().count() : scenario_.lifetime();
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
