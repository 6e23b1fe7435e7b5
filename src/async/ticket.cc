#include <memory>

#include "shardcache/async.h"
#include "shardcache/internal/loading/async_waiter.h"

namespace shardcache {

void Ticket::cancel() const noexcept {
  // A copy, as `done` may destroy this Ticket.
  if (const auto waiter = std::shared_ptr(waiter_)) waiter->cancel();
}

}  // namespace shardcache
