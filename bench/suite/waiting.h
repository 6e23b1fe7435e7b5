// Measures what threads wait for: pauses, and each other's loads.

#ifndef SHARDCACHE_BENCH_SUITE_WAITING_H_
#define SHARDCACHE_BENCH_SUITE_WAITING_H_

#include <cstddef>
#include <cstdint>

#include "bench/suite/contender.h"

namespace shardcache::bench {

enum class Event : uint8_t {
  kNothing,  // Shows the machine's own pauses.
  kGrowth,   // From empty to full.
  kChurn,    // A capacity's worth of new keys into a full cache.
  kWrites,   // As kChurn, and the timed thread puts the keys that it misses.
  kClear,
  kShrink,  // set_capacity to a tenth.
  kExpiry,  // Of every entry at once.
};

// In microseconds, one reading of the clock included.
struct Pauses {
  double p999;
  double worst;
};

// Times each call of one thread while another causes `event`.
Pauses measure_pauses(const Entrant& entrant, size_t capacity, Event event);

// How many slow loads there are when `threads` threads miss one key together.
size_t count_loads(const Entrant& entrant, size_t threads);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_WAITING_H_
