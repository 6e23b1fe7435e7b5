#ifndef SHARDCACHE_SRC_RUNTIME_H_
#define SHARDCACHE_SRC_RUNTIME_H_

#include "shardcache/internal/threads.h"
#include "src/parking_lot.h"
#include "src/wait_graph.h"

namespace shardcache::internal {

// All the state that caches share.
//
// A process has one for each shared object that links the library statically.
// So whatever uses it remembers the one that it was constructed with, and code
// from every shared object then agrees on it.
struct Runtime {
  ThreadRegistry threads;
  ParkingLot parking;
  WaitGraph waits;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_RUNTIME_H_
