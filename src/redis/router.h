#ifndef SHARDCACHE_SRC_REDIS_ROUTER_H_
#define SHARDCACHE_SRC_REDIS_ROUTER_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "src/redis/connection.h"
#include "src/redis/topology.h"

namespace shardcache::redis::internal {

struct Response {
  // Why there are no replies. It has been reported already.
  Error error;
  // Whether the server may have run the commands, or may still do so.
  bool was_sent = false;
  // One for each command. They may be errors, but not redirects.
  std::vector<Reply> replies;
  // When the commands were last sent, by the client's clock.
  Tick sent = 0;
  // Null unless the server will announce the key's next change.
  std::shared_ptr<const Freshness> freshness;
};

// Commands on one key, which are sent together and in order.
struct Request {
  enum class Kind {
    // Fails at once if the server is known to be down or slow, and is not sent
    // again when a connection breaks.
    kOnce,
    // Uses the whole timeout to get through. It must be safe to run twice.
    kPersistent,
  };

  Slot slot = 0;
  Kind kind = Kind::kOnce;
  std::vector<std::string> commands;
  std::function<void(Response)> done;
};

// Takes requests to the right server, follows redirects and keeps the timeout.
// For the I/O thread.
class Router {
 public:
  explicit Router(const IoContext& io);

  // Calls request.done once, perhaps before it returns. Requests for one key go
  // out in order.
  void send(Request request);
  // Closes the connections, and fails every request from now on.
  void shut_down();

 private:
  using Id = uint64_t;
  struct Active {
    Active(Request sent_request, EventLoop& loop)
        : request(std::move(sent_request)), deadline(loop), pause(loop) {}

    Request request;
    EventLoop::Timer deadline;
    EventLoop::Timer pause;         // Between redirects that go in a circle.
    std::optional<Endpoint> asked;  // Where an ASK pointed.
    int redirects = 0;
    bool was_sent = false;
  };

  Connection& target_of(const Active& active);
  void dispatch(Id id);
  void dispatch_waiting();
  void on_replies(Id id, Connection& source, Tick sent,
                  std::vector<Reply> replies);
  void follow(Id id, const Redirect& redirect);
  void time_out(Id id);
  void fail(Id id, Error error);
  void finish(Id id, Response response);

  const IoContext& io_;
  std::optional<Topology> topology_;  // Empty after shut_down().
  Id last_id_ = 0;
  std::map<Id, Active> active_;
  std::set<Id> waiting_;  // For a connection.
};

inline Error client_destroyed() {
  return unavailable("the Redis client has been destroyed");
}

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_ROUTER_H_
