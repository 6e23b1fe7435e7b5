#ifndef SHARDCACHE_INTERNAL_LOADING_PROMISE_STATE_H_
#define SHARDCACHE_INTERNAL_LOADING_PROMISE_STATE_H_

#include "absl/functional/function_ref.h"
#include "shardcache/internal/loading/outcome.h"

namespace shardcache::internal {

// What the copies of a Promise share. AsyncRun implements it, and so hides the
// cache's other template arguments from the Promise.
template <class V>
class PromiseState {
 public:
  // Ends the load with what `fill` records or throws. Every call but the first
  // returns false, and does not call `fill`.
  virtual bool settle(absl::FunctionRef<void(Outcome<V>&)> fill) noexcept = 0;

 protected:
  ~PromiseState() = default;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_PROMISE_STATE_H_
