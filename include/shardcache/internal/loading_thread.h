#ifndef SHARDCACHE_INTERNAL_LOADING_THREAD_H_
#define SHARDCACHE_INTERNAL_LOADING_THREAD_H_

#include <cstddef>

namespace shardcache::internal {

class FlightBase;

// A thread's vertex in the WaitGraph. Other threads reach it only through a
// flight that it runs, under that flight's mutex and before the flight lands,
// so the thread cannot have exited.
struct LoadingThread {
  void begin_load() noexcept { ++loads; }
  // Follows the landing. After the last load, no other thread can reach this.
  void end_load() noexcept {
    if (--loads == 0) is_awaited = false;
  }

  // How many loads the thread is running. No other thread uses the count.
  size_t loads = 0;
  // The flight that it sleeps on. Guarded by the WaitGraph's mutex.
  FlightBase* awaited = nullptr;
  // Whether an edge may lead to this thread. Guarded by the WaitGraph's mutex.
  bool is_awaited = false;
};

// Each static copy of the library has its own. A cache remembers the function
// of the copy that made it, so that all of its callers agree.
LoadingThread& this_loading_thread() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_THREAD_H_
