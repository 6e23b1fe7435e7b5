// A load in flight, and the place where its result waits for those who joined.

#ifndef SHARDCACHE_INTERNAL_FLIGHT_H_
#define SHARDCACHE_INTERNAL_FLIGHT_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <thread>
#include <utility>

#include "shardcache/duration.h"
#include "shardcache/handle.h"
#include "shardcache/internal/event.h"
#include "shardcache/internal/node.h"
#include "shardcache/internal/outcome.h"
#include "shardcache/internal/threads.h"

namespace shardcache::internal {

// What waiters get if their leader leaves before it has called the loader.
Failure abandoned_load() noexcept;

// A Node, so that an Index can find it. The index holds no reference: the
// thread that loads does, until it has taken the flight out of there.
class FlightBase : public Node {
 public:
  // The constructing thread is the one that loads.
  explicit FlightBase(uint32_t hash) noexcept : Node(hash, 0) {}

  // Publishes the result and wakes the waiters.
  void land() noexcept { landed_.set(); }
  // Sleeps until land(), or returns why not: a timeout or a cycle.
  std::optional<Failure> wait(Runtime& runtime, Duration timeout);

 private:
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
  Flight(uint32_t hash, KeyArg&& loaded_key)
      : FlightBase(hash), key(std::forward<KeyArg>(loaded_key)) {}

  const K key;
  // One of these is written before land(), and neither after.
  Handle<V> value;
  Failure failure;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_FLIGHT_H_
