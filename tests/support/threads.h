// Starting threads together, and stepping them through a test.

#ifndef SHARDCACHE_TESTS_SUPPORT_THREADS_H_
#define SHARDCACHE_TESTS_SUPPORT_THREADS_H_

#include <boost/thread/barrier.hpp>
#include <boost/thread/thread.hpp>
#include <vector>

#include "shardcache/internal/sync/event.h"

namespace shardcache::test {

// One thread calls set(), and others wait() for it.
using Gate = internal::Event;

// Runs work(0) to work(count - 1) on threads that start at a barrier, and
// returns when all have.
template <class F>
void run_threads(int count, const F& work) {
  boost::barrier start(static_cast<unsigned>(count));
  std::vector<boost::thread> threads;
  threads.reserve(static_cast<size_t>(count));
  for (int number = 0; number < count; ++number) {
    threads.emplace_back([&, number] {
      start.wait();
      work(number);
    });
  }
  for (boost::thread& thread : threads) thread.join();
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_THREADS_H_
