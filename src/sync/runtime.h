#ifndef SHARDCACHE_SRC_SYNC_RUNTIME_H_
#define SHARDCACHE_SRC_SYNC_RUNTIME_H_

#include <atomic>
#include <cstdint>

#include "shardcache/internal/sync/threads.h"
#include "src/sync/parking_lot.h"
#include "src/sync/wait_graph.h"

namespace shardcache::internal {

// All the state that caches share.
//
// A process has one for each shared object that links the library statically.
// So whatever uses it remembers the one that it was constructed with, and code
// from every shared object then agrees on it.
//
// The child of a fork starts with a fresh one; see src/sync/runtime.cc.
struct Runtime {
  ThreadRegistry threads;
  ParkingLot parking;
  WaitGraph waits;
  // What processor_count() found, or 0 before it has looked. Relaxed: it
  // publishes nothing else. A scheduled test does not see it, so that the first
  // run takes the same steps as later ones.
  std::atomic<uint32_t> processors{0};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_SYNC_RUNTIME_H_
