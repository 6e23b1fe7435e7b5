// Living with pthread_cancel(), which ends a thread at its next blocking call.

#ifndef SHARDCACHE_INTERNAL_BASE_CANCELLATION_H_
#define SHARDCACHE_INTERNAL_BASE_CANCELLATION_H_

#include <exception>

#include "absl/base/config.h"

#if defined(__unix__) || defined(__APPLE__)
#include <pthread.h>
#endif

namespace shardcache::internal {

// Whether a cancellation here would run destructors and survive a catch (...)
// that rethrows it. That takes glibc, libstdc++ and exceptions. Even those
// abort if the thread is already throwing or handling an exception.
inline bool cancellation_can_unwind() noexcept {
#if defined(__GLIBC__) && defined(__GLIBCXX__) && defined(ABSL_HAVE_EXCEPTIONS)
  return std::uncaught_exceptions() == 0 && std::current_exception() == nullptr;
#else
  return false;
#endif
}

// While one lives, pthread_cancel() of this thread stays pending. Cancellation
// unwinds the stack, which in a noexcept function would abort the process.
class [[maybe_unused]] DeferCancellation {
 public:
  DeferCancellation(const DeferCancellation&) = delete;
  DeferCancellation& operator=(const DeferCancellation&) = delete;

#ifdef PTHREAD_CANCEL_DISABLE
  explicit DeferCancellation(bool defers = true) noexcept : defers_(defers) {
    if (defers_) pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_);
  }
  ~DeferCancellation() {
    if (defers_) pthread_setcancelstate(before_, &before_);
  }

 private:
  const bool defers_;
  int before_ = PTHREAD_CANCEL_ENABLE;
#else
  explicit DeferCancellation(bool /*defers*/ = true) noexcept {}
#endif
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_CANCELLATION_H_
