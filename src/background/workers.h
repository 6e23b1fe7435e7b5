#ifndef SHARDCACHE_SRC_BACKGROUND_WORKERS_H_
#define SHARDCACHE_SRC_BACKGROUND_WORKERS_H_

#include <boost/thread/thread.hpp>
#include <cstddef>
#include <utility>
#include <vector>

#include "shardcache/internal/base/cancellation.h"

namespace shardcache::internal {

// The threads of a RefreshPool or a Sweeper. Each must keep alive what it uses,
// as its owner may be destroyed from one of them.
class Workers {
 public:
  template <class F>
  void start(size_t count, const F& work) {
    threads_.reserve(count);
    while (threads_.size() < count) {
      threads_.emplace_back([work] {
        // Boost cannot join a cancelled thread, and the work would stop.
        const DeferCancellation for_good;
        work();
      });
    }
  }

  // Waits for all but the calling thread to return.
  void join() noexcept {
    const DeferCancellation defer;
    const boost::this_thread::disable_interruption uninterrupted;
    for (boost::thread& thread : std::exchange(threads_, {})) {
      if (thread.get_id() == boost::this_thread::get_id()) {
        thread.detach();
      } else {
        thread.join();
      }
    }
  }

 private:
  std::vector<boost::thread> threads_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_BACKGROUND_WORKERS_H_
