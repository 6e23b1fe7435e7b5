#ifndef SHARDCACHE_SRC_REDIS_TOPOLOGY_H_
#define SHARDCACHE_SRC_REDIS_TOPOLOGY_H_

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <vector>

#include "src/redis/connection.h"

namespace shardcache::redis::internal {

// A client's connections, and which of them serves each slot. Without a cluster
// that is the connection to the URL's server. For the I/O thread.
class Topology : Connection::Listener {
 public:
  // Calls `on_change` when a request that had to wait may be able to go on.
  Topology(const IoContext& io, std::function<void()> on_change);
  virtual ~Topology() = default;

  // These two connect if need be. The reference is good until the next timer.
  Connection& owner_of(Slot slot);
  Connection& node_at(const Endpoint& endpoint);

  void assign(Slot slot, Connection& owner);

 private:
  struct Node {
    std::unique_ptr<Connection> connection;
    Tick last_needed = 0;
  };

  void on_state_changed(Connection& connection) override;
  void on_slots(Connection& source,
                const std::vector<SlotRange>& ranges) override;
  void review_connections();
  std::set<const Connection*> primaries() const;
  Error status() const;

  const IoContext& io_;
  const std::function<void()> on_change_;
  std::map<Endpoint, Node> nodes_;
  // By slot, with null where none is known. Empty without a cluster.
  std::vector<Connection*> owners_;
  // Whom to ask about a failover when no primary answers.
  std::set<Endpoint> replicas_;
  EventLoop::Timer review_timer_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_TOPOLOGY_H_
