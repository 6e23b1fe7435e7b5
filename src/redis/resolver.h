#ifndef SHARDCACHE_SRC_REDIS_RESOLVER_H_
#define SHARDCACHE_SRC_REDIS_RESOLVER_H_

#include <sys/socket.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "src/redis/error.h"
#include "src/redis/event_loop.h"
#include "src/redis/url.h"

namespace shardcache::redis::internal {

struct Address {
  sockaddr_storage bytes;
  socklen_t length;
};

bool is_ip_address(const std::string& host);

// Finds an endpoint's addresses. getaddrinfo() can block for a minute and
// cannot be cancelled, so a name is looked up on a thread that nobody waits
// for. For the loop's thread.
class Resolver {
 public:
  using Done = std::function<void(const Error&, const std::vector<Address>&)>;

  Resolver(std::shared_ptr<EventLoop> loop, Endpoint endpoint, Done done);

  // Has the loop call `done` later, if this object is still there. A lookup
  // that is still running serves for this one too.
  void start();

 private:
  struct State {
    Done done;
    bool running = false;
  };

  const std::shared_ptr<EventLoop> loop_;
  const Endpoint endpoint_;
  const std::shared_ptr<State> state_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_RESOLVER_H_
