#ifndef SHARDCACHE_INTERNAL_SHARDS_SHARD_ROUTER_H_
#define SHARDCACHE_INTERNAL_SHARDS_SHARD_ROUTER_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "absl/base/attributes.h"
#include "absl/base/optimization.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/eviction/shard_summary.h"
#include "shardcache/internal/shards/evictor.h"
#include "shardcache/internal/shards/resharding.h"
#include "shardcache/internal/shards/shard.h"
#include "shardcache/internal/shards/shard_plan.h"

namespace shardcache::internal {

// The shards of a cache, and the way from a hash to one of them.
//
// A cache that outgrows its shards replaces them all with more. It empties each
// old one under its lock and marks it, moves the entries with no lock held, and
// then publishes the new ones. A call that finds its shard marked waits for
// that and looks again. The old shards stay, empty, for the calls on their way
// there.
template <class Mutex>
class ShardRouter {
 public:
  // A shard, and how many there were when it was chosen.
  struct Route {
    // Whether the shard, which is locked, is still the right one.
    bool is_current(const Segment& segment) const noexcept {
      return segment.shard_count() == count;
    }

    Shard<Mutex>& shard;
    size_t count;
  };

  // All the shards, which are not replaced while this lasts.
  class All {
   public:
    explicit All(ShardRouter& router) : router_(router) {
      const std::lock_guard lock(router_.growing_);
      ++router_.walks_;
      shards_ = &router_.newest_->shards;
    }
    All(const All&) = delete;
    All& operator=(const All&) = delete;
    ~All() {
      const std::lock_guard lock(router_.growing_);
      --router_.walks_;
    }

    auto begin() const noexcept { return shards_->begin(); }
    auto end() const noexcept { return shards_->end(); }
    size_t size() const noexcept { return shards_->size(); }
    Shard<Mutex>& operator[](size_t number) const noexcept {
      return (*shards_)[number];
    }

   private:
    ShardRouter& router_;
    std::vector<Shard<Mutex>>* shards_;
  };

  // `evictor` outlives this.
  ShardRouter(const ShardPlan& plan, Evictor& evictor)
      : plan_(plan), evictor_(evictor) {
    publish(make_layer(plan.first_count()));
  }

  size_t count() const noexcept { return count_.load(kAcquire); }

  SHARDCACHE_INTERNAL_INLINE Route route(uint64_t hash) const noexcept {
    const size_t shards = count();
    return route_to(shard_of(hash, shards), shards);
  }
  // `shards` is a count that has been published.
  SHARDCACHE_INTERNAL_INLINE Route route_to(size_t number,
                                            size_t shards) const noexcept {
    return {first_.load(kAcquire)[number], shards};
  }
  // Follows a route that was not current. Called with no lock.
  ABSL_ATTRIBUTE_NOINLINE void await_growth() noexcept {
    const std::lock_guard lock(growing_);
  }

  // Locks the shard of `hash` exclusively.
  SHARDCACHE_INTERNAL_INLINE WriteLock<Mutex> lock(uint64_t hash) {
    for (;; await_growth()) {
      Route to = route(hash);
      WriteLock<Mutex> held(to.shard);
      if (ABSL_PREDICT_TRUE(to.is_current(held.segment()))) return held;
    }
  }

  // Goes on to the next number of shards, unless a walk or a lack of memory
  // prevents it for now. Called with no lock.
  void grow(Rehash rehash, Removals& removals) noexcept;

 private:
  struct Layer {
    explicit Layer(size_t count) : shards(count), summary(count) {}

    std::vector<Shard<Mutex>> shards;
    ShardSummary summary;
    std::unique_ptr<Layer> older;
  };

  std::unique_ptr<Layer> make_layer(size_t count) const;
  void publish(std::unique_ptr<Layer> layer) noexcept;
  void replace_shards(Rehash rehash, Removals& removals);

  // Stored in this order with release, and loaded in the other with acquire. An
  // old count with new shards stays in bounds, and is found not to be current.
  Atomic<Shard<Mutex>*> first_{nullptr};
  Atomic<size_t> count_{0};

  const ShardPlan plan_;
  Evictor& evictor_;
  PlainMutex growing_;  // Guards what follows. Taken before any shard's lock.
  std::unique_ptr<Layer> newest_;
  size_t walks_ = 0;
};

template <class Mutex>
auto ShardRouter<Mutex>::make_layer(size_t count) const
    -> std::unique_ptr<Layer> {
  auto layer = std::make_unique<Layer>(count);
  for (size_t number = 0; number < count; ++number) {
    const WriteLock<Mutex> held(layer->shards[number]);
    held.segment().assign(number, count, plan_.order_kind(count));
  }
  return layer;
}

template <class Mutex>
void ShardRouter<Mutex>::publish(std::unique_ptr<Layer> layer) noexcept {
  const size_t shards = layer->shards.size();
  layer->older = std::move(newest_);
  newest_ = std::move(layer);
  first_.store(newest_->shards.data(), kRelease);
  evictor_.set_shards(newest_->summary, plan_.order_kind(shards),
                      plan_.crowded_size(shards));
  count_.store(shards, kRelease);
}

template <class Mutex>
void ShardRouter<Mutex>::grow(Rehash rehash, Removals& removals) noexcept {
  const std::unique_lock lock(growing_, std::try_to_lock);
  if (!lock.owns_lock()) return;
  const size_t shards = count();
  const size_t largest = newest_->summary.largest_size();
  // The request may have been made of shards that are gone.
  if (largest < plan_.crowded_size(shards)) return;
  // The next insert asks again.
  if (walks_ != 0) return;
  capture([&] { replace_shards(rehash, removals); });
  if (count() == shards) evictor_.set_crowded_size(largest + largest / 8);
}

template <class Mutex>
void ShardRouter<Mutex>::replace_shards(Rehash rehash, Removals& removals) {
  std::vector<Shard<Mutex>>& old = newest_->shards;
  std::unique_ptr<Layer> layer = make_layer(plan_.next_count(old.size()));
  // Nobody else can reach these yet, so they are used without their locks.
  std::vector<Segment*> targets;
  for (Shard<Mutex>& shard : layer->shards) {
    targets.push_back(&WriteLock<Mutex>(shard).segment());
  }

  std::deque<OldSegment> sources;
  const std::exception_ptr error = capture([&] {
    for (Shard<Mutex>& shard : old) {
      const WriteLock<Mutex> held(shard);
      Segment& segment = held.segment();
      OldSegment& source = sources.emplace_back(segment);
      segment.swap(source.contents);
      source.kind = segment.order_kind();
      source.loads = &segment.loads();
      segment.assign(segment.number(), 0, source.kind);
    }
    evictor_.budget().add_shards(targets.size());
    reshard(sources, targets, rehash, evictor_.clock().now(), removals);
  });
  for (size_t number = 0; number < sources.size(); ++number) {
    const WriteLock<Mutex> held(old[number]);
    if (error == nullptr) {
      held.segment().loads().clear();
    } else {
      held.segment().swap(sources[number].contents);
      held.segment().assign(number, old.size(), sources[number].kind);
    }
  }
  if (error != nullptr) return;
  for (Segment* segment : targets)
    evictor_.publish_summary(*segment, layer->summary);
  publish(std::move(layer));
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_SHARD_ROUTER_H_
