// A load in flight, and the place where its result waits for those who joined.

#ifndef SHARDCACHE_INTERNAL_FLIGHT_H_
#define SHARDCACHE_INTERNAL_FLIGHT_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <thread>
#include <utility>

#include "shardcache/duration.h"
#include "shardcache/handle.h"
#include "shardcache/internal/event.h"
#include "shardcache/internal/outcome.h"
#include "shardcache/internal/threads.h"

namespace shardcache::internal {

// What waiters get if their leader leaves before it has called the loader.
Failure abandoned_load() noexcept;

// The shard's table of loads holds no reference: the thread that loads does,
// until it has taken the flight out of there.
class FlightBase {
 public:
  // Relaxed: the shard's lock shows that the loader's reference is still there.
  void add_reference() noexcept { references_.fetch_add(1, kRelaxed); }
  // Returns true for the last one, which acquires the others' work.
  bool drop_reference() noexcept {
    return references_.fetch_sub(1, kAcqRel) == 1;
  }

  // Publishes the result and wakes the waiters.
  void land() noexcept { landed_.set(); }
  // Sleeps until land(), or returns why not: a timeout or a cycle.
  std::optional<Failure> wait(Runtime& runtime, Duration timeout);

 private:
  Atomic<size_t> references_{1};
  // The constructing thread is the one that loads.
  const std::thread::id loader_ = std::this_thread::get_id();
  Event landed_;
};

template <class K, class V>
struct Flight : FlightBase {
  struct Release {
    void operator()(Flight* flight) const noexcept {
      if (flight->drop_reference()) delete flight;
    }
  };
  // Holds one reference.
  using Ptr = std::unique_ptr<Flight, Release>;

  template <class KeyArg>
  Flight(std::in_place_t /*tag*/, KeyArg&& loaded_key) : key(std::forward<KeyArg>(loaded_key)) {}

  const K key;
  // One of these is written before land(), and neither after.
  Handle<V> value;
  Failure failure;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_FLIGHT_H_
