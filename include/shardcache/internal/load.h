#ifndef SHARDCACHE_INTERNAL_LOAD_H_
#define SHARDCACHE_INTERNAL_LOAD_H_

#include <cstdint>
#include <exception>
#include <optional>
#include <utility>

#include "absl/status/status.h"
#include "shardcache/internal/flight.h"
#include "shardcache/internal/outcome.h"
#include "shardcache/internal/store.h"
#include "shardcache/internal/writes.h"

namespace shardcache::internal {

// One caller's part in getting one key that it missed. The caller either leads
// the load, and must end it with finish(), or has only to wait().
template <class S>
class Load {
 public:
  using K = typename S::Key;
  using V = typename S::Value;

  // Takes the value if it has arrived, or else joins or starts the key's load,
  // and counts the hit or miss.
  //
  // With `aging`, this is a refresh of that entry and no lookup. It leads if
  // the entry is still there and not being loaded, and otherwise has no part.
  template <class KeyArg>
  Load(S& store, KeyArg&& key, const Node* aging = nullptr) : store_(&store) {
    typename SharedFlight::Ptr own;  // Goes, if unused, after the lock.
    const CallScope scope(&store);
    const uint64_t hash = store.hash_of(key);
    hash_ = hash;
    own.reset(new SharedFlight(std::in_place, std::forward<KeyArg>(key)));

    auto lock = store.lock(hash);
    const Tick now = store.lifetimes().now_if_timed();
    auto* entry = store.find(lock.segment(), hash_, own->key).entry;
    if (aging == nullptr && entry != nullptr && !entry->is_expired(now)) {
      found_ = entry->pin();
      store.note_hit(lock.segment(), *entry, entry->layout(), now);
      return;
    }
    auto* running = store.find_flight(lock.segment(), hash_, own->key);
    if (aging != nullptr && (entry != aging || running != nullptr)) return;
    if (running != nullptr) {
      running->add_reference();
      flight_.reset(running);
    } else {
      lock.segment().add_load(hash_, own.get());
      flight_ = std::move(own);
      leads_ = true;
    }
    if (aging == nullptr) store.counters().add(Counters::kMisses);
  }

  Load(Load&& other) noexcept
      : store_(other.store_),
        hash_(other.hash_),
        found_(std::move(other.found_)),
        flight_(std::move(other.flight_)),
        leads_(std::exchange(other.leads_, false)),
        stored_(other.stored_) {}
  Load& operator=(Load&&) = delete;

  // A leader that an exception takes away must not strand its waiters.
  ~Load() {
    if (leads_) fail(abandoned_load());
  }

  bool leads() const noexcept { return leads_; }
  bool has_stored() const noexcept { return stored_; }
  // These two are for a leader.
  const K& key() const noexcept { return flight_->key; }
  uint64_t key_hash() const noexcept { return hash_; }

  // Runs load(key, outcome) and finishes with what that records or throws.
  template <class F>
  Outcome<V> lead(F&& load) {
    ReportedChange change(*store_);
    Outcome<V> outcome;
    outcome.failure.exception = capture([&] { load(key(), outcome); });
    finish(outcome, change);
    return outcome;
  }

  // Stores a copy of the value unless the load was invalidated, and wakes the
  // waiters. A failure to store becomes the outcome. What is displaced goes to
  // `change`, so that no listener runs while a thread waits.
  void finish(Outcome<V>& outcome, Change& change) noexcept {
    if (outcome.value.has_value() && outcome.failure.exception == nullptr) {
      outcome.failure.exception =
          capture([&] { succeed(*outcome.value, change); });
    }
    if (!leads_) return;
    outcome.value.reset();
    fail(outcome.failure);
  }

  Outcome<V> wait(Duration timeout) {
    Outcome<V> outcome;
    if (found_) {
      outcome.value.emplace(*found_);
    } else if (auto failure = flight_->wait(store_->home(), timeout)) {
      outcome.failure = *std::move(failure);
    } else if (flight_->value) {
      outcome.value.emplace(*flight_->value);
    } else {
      outcome.failure = flight_->failure.unshared();
      outcome.failure.source = Failure::Source::kJoinedLoad;
    }
    return outcome;
  }

 private:
  using SharedFlight = Flight<K, V>;

  void succeed(const V& value, Change& change) {
    V copy(value);  // Made with no lock, as a move is quicker.
    Write write(*store_, hash_, change);
    const CallScope scope(store_);
    const EntrySpec spec = store_->spec_for(hash_, key(), value, nullptr);
    {
      auto lock = store_->lock(hash_);
      Segment& segment = lock.segment();
      const bool wanted = segment.has_load(hash_, flight_.get());
      if (wanted) write.open(segment, key(), spec.life);
      flight_->value = write.build(segment, spec, key(), std::move(copy)).pin();
      if (wanted) {
        stored_ = write.store_built(segment, spec);
        // Left there only by a key that does not equal itself.
        segment.remove_load(hash_, flight_.get());
      } else {
        write.discard_built(segment);
      }
    }
    write.finish();
    end();
  }

  void fail(const Failure& failure) noexcept {
    {
      auto lock = store_->lock(hash_);
      lock.segment().remove_load(hash_, flight_.get());
    }
    flight_->failure = failure.unshared();
    store_->counters().add(Counters::kLoadFailures);
    end();
  }

  void end() noexcept {
    store_->counters().add(Counters::kLoads);
    leads_ = false;
    flight_->land();
  }

  S* store_;
  uint64_t hash_ = 0;
  Handle<V> found_;
  typename SharedFlight::Ptr flight_;
  bool leads_ = false;
  bool stored_ = false;
};

// Gets a key that a lookup missed, with `load` as in Load::lead. Out of line,
// to keep the callers' hits small.
template <class S, class Q, class F>
ABSL_ATTRIBUTE_NOINLINE Outcome<typename S::Value> load_missing(
    S& store, const Q& key, F&& load, Duration timeout) {
  Load<S> part(store, as_key<typename S::Key>(key));
  return part.leads() ? part.lead(load) : part.wait(timeout);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOAD_H_
