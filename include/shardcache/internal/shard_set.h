#ifndef SHARDCACHE_INTERNAL_SHARD_SET_H_
#define SHARDCACHE_INTERNAL_SHARD_SET_H_

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include "absl/functional/function_ref.h"
#include "shardcache/duration.h"
#include "shardcache/internal/evictor.h"
#include "shardcache/internal/shard.h"
#include "shardcache/options.h"
#include "shardcache/shared_mutex.h"

namespace shardcache::internal {

// The shards of a cache, and the work that goes from one to the next and needs
// no keys. Its calls are made with no lock held; they take one at a time, each
// for a bounded batch.
template <class Mutex>
class ShardSet {
 public:
  ShardSet(size_t capacity, size_t shards, Policy policy, Duration grace);

  // Uses the high half of the hash; nodes keep bits of the low half.
  Shard<Mutex>& shard_for(uint64_t hash) noexcept {
    return shards_[static_cast<size_t>((hash >> 32) * count_ >> 32)];
  }
  std::vector<Shard<Mutex>>& all() noexcept { return shards_; }
  Evictor& evictor() noexcept { return evictor_; }
  const Evictor& evictor() const noexcept { return evictor_; }

  // Evicts for the debt of storing `fresh` in the shard of `hash`.
  void settle(uint64_t hash, const Node* fresh, Change& change);

  void trim_to(size_t weight, Change& change);
  void set_capacity(size_t capacity, Change& change);
  size_t remove_expired(Change& change);
  // Also invalidates every load.
  void clear(Change& change);

  // Gives back the memory that removals have left unused. Calls release() now
  // and then with no lock held, to empty the change's removals.
  void compact(Change& change, absl::FunctionRef<void()> release);

  // Returns the first broken invariant, or null. No other call may be running.
  const char* find_fault();

 private:
  void go_round(Round& round, Change& change);
  void empty(Shard<Mutex>& shard, RemovalCause cause, Change& change);

  std::vector<Shard<Mutex>> shards_;
  const uint64_t count_;
  Evictor evictor_;
  PlainMutex resizing_;  // Taken before any shard's lock.
};

template <class Mutex>
ShardSet<Mutex>::ShardSet(size_t capacity, size_t shards, Policy policy,
                          Duration grace)
    : shards_(shards),
      count_(shards),
      evictor_(capacity, shards, policy, grace) {
  size_t number = 0;
  for (Shard<Mutex>& shard : shards_) {
    const WriteLock<Mutex> lock(shard);
    shard.segment.set_number(number++);
  }
}

template <class Mutex>
void ShardSet<Mutex>::settle(uint64_t hash, const Node* fresh, Change& change) {
  Round round;
  round.keep = fresh;
  round.shard = static_cast<size_t>(&shard_for(hash) - shards_.data());
  go_round(round, change);
}

template <class Mutex>
void ShardSet<Mutex>::trim_to(size_t weight, Change& change) {
  if (evictor_.budget().excess(weight) == 0) return;
  remove_expired(change);
  // Fixing the debt now keeps busy writers from holding the caller for ever.
  change.debt = evictor_.budget().excess(weight);
  Round round;
  round.target = weight;
  round.patience += 64 * shards_.size();
  go_round(round, change);
}

template <class Mutex>
void ShardSet<Mutex>::set_capacity(size_t capacity, Change& change) {
  const std::lock_guard one_at_a_time(resizing_);
  evictor_.budget().set_limit(capacity);
  if (capacity == 0) {
    // Weightless entries go too.
    for (Shard<Mutex>& shard : shards_) {
      empty(shard, RemovalCause::kEvicted, change);
    }
  }
  trim_to(SIZE_MAX, change);
  evictor_.budget().confirm_limit();
}

template <class Mutex>
size_t ShardSet<Mutex>::remove_expired(Change& change) {
  size_t count = 0;
  for (Shard<Mutex>& shard : shards_) {
    for (bool more = change.now != kNoTime; more;) {
      const WriteLock<Mutex> lock(shard);
      more = evictor_.remove_expired(shard.segment, change, count);
    }
  }
  return count;
}

template <class Mutex>
void ShardSet<Mutex>::clear(Change& change) {
  for (Shard<Mutex>& shard : shards_) {
    empty(shard, RemovalCause::kErased, change);
  }
}

template <class Mutex>
void ShardSet<Mutex>::compact(Change& change,
                              absl::FunctionRef<void()> release) {
  for (Shard<Mutex>& shard : shards_) {
    Segment::Compaction progress;
    for (bool more = true; more; release()) {
      const WriteLock<Mutex> lock(shard);
      more = shard.segment.compact_fully(progress, change.removals);
    }
  }
}

template <class Mutex>
const char* ShardSet<Mutex>::find_fault() {
  Amount weight = 0;
  size_t size = 0;
  for (Shard<Mutex>& shard : shards_) {
    const WriteLock<Mutex> lock(shard);
    Segment& segment = shard.segment;
    if (const char* fault = segment.find_fault(evictor_.generation())) {
      return fault;
    }
    if (segment.loads() != nullptr && segment.loads()->size() != 0) {
      return "a load was left behind";
    }
    weight += segment.weight();
    size += segment.size();
  }
  const Budget& budget = evictor_.budget();
  if (weight != budget.total()) return "the budget is not the shards' weight";
  if (weight > budget.capacity()) return "the weight is over the capacity";
  if (budget.limit() != budget.capacity()) return "a resize is unfinished";
  if (size != evictor_.census().size()) return "the census has a wrong size";
  return nullptr;
}

template <class Mutex>
void ShardSet<Mutex>::go_round(Round& round, Change& change) {
  while (evictor_.choose_shard(round, change)) {
    Shard<Mutex>& shard = shards_[round.shard];
    const WriteLock<Mutex> lock(shard);
    evictor_.collect(shard.segment, round, change);
  }
}

template <class Mutex>
void ShardSet<Mutex>::empty(Shard<Mutex>& shard, RemovalCause cause,
                            Change& change) {
  Segment::Contents contents;
  {
    const WriteLock<Mutex> lock(shard);
    if (cause == RemovalCause::kErased) shard.segment.remove_all_loads();
    evictor_.remove_all(shard.segment, contents);
  }
  contents.move_to(change.removals, cause, change.now);
}

extern template class ShardSet<SharedMutex>;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARD_SET_H_
