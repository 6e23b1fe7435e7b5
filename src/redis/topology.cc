#include "src/redis/topology.h"

#include <cstddef>
#include <functional>
#include <iterator>
#include <map>
#include <memory>
#include <set>
#include <utility>
#include <vector>

namespace shardcache::redis::internal {
namespace {

bool is_healthy(const Connection& connection) {
  return connection.is_serving() && !connection.is_overdue();
}

}  // namespace

Topology::Topology(const IoContext& io, std::function<void()> on_change)
    : io_(io), on_change_(std::move(on_change)), review_timer_(*io.loop) {
  review_connections();
}

Connection& Topology::owner_of(Slot slot) {
  if (!owners_.empty()) {
    if (owners_[slot] != nullptr) return *owners_[slot];
    // Any node can say where the slot is, or that it is nowhere.
    for (const auto& [endpoint, node] : nodes_) {
      if (node.connection->is_ready()) return node_at(endpoint);
    }
  }
  return node_at(io_.settings.url.endpoint);
}

Connection& Topology::node_at(const Endpoint& endpoint) {
  Node& node = nodes_[endpoint];
  if (node.connection == nullptr) {
    Connection::Listener& listener = *this;
    node.connection = std::make_unique<Connection>(io_, endpoint, listener);
  }
  node.last_needed = real_now();
  return *node.connection;
}

void Topology::assign(Slot slot, Connection& owner) {
  owners_.resize(kSlotCount);
  Connection* previous = std::exchange(owners_[slot], &owner);
  if (previous != nullptr && previous != &owner) {
    previous->stop_tracking(SlotSet().set(slot));
  }
}

void Topology::on_state_changed(Connection& connection) {
  if (connection.is_ready() && !connection.in_cluster() &&
      connection.endpoint() == io_.settings.url.endpoint) {
    owners_.clear();
    replicas_.clear();
  }
  io_.monitor.set_status(status());
  on_change_();
}

// Nodes disagree while news spreads. Each is believed about the slots that it
// has or had, and about those of a node that cannot speak for itself.
void Topology::on_slots(Connection& source,
                        const std::vector<SlotRange>& ranges) {
  owners_.resize(kSlotCount);
  if (!ranges.empty()) replicas_.clear();
  std::set<const Connection*> healthy;
  for (const auto& [endpoint, node] : nodes_) {
    if (is_healthy(*node.connection)) healthy.insert(node.connection.get());
  }
  std::map<Connection*, SlotSet> lost;
  for (const SlotRange& range : ranges) {
    replicas_.insert(range.replicas.begin(), range.replicas.end());
    Connection* const claimant = &node_at(range.primary);
    for (size_t slot = range.first; slot <= range.last; ++slot) {
      Connection*& owner = owners_[slot];
      if (owner == claimant) continue;
      if (claimant == &source || owner == &source ||
          healthy.count(owner) == 0) {
        if (owner != nullptr) lost[owner].set(slot);
        owner = claimant;
      }
    }
  }
  for (const auto& [previous, slots] : lost) previous->stop_tracking(slots);
}

// Closes what is no longer needed, or else looks for a node that answers.
void Topology::review_connections() {
  const Tick now = real_now();
  const std::set<const Connection*> needed = primaries();
  bool has_healthy_primary = false;
  for (const Connection* primary : needed)
    has_healthy_primary |= is_healthy(*primary);
  if (has_healthy_primary) {
    for (auto it = nodes_.begin(); it != nodes_.end();) {
      const bool is_idle =
          needed.count(it->second.connection.get()) == 0 &&
          now - it->second.last_needed > io_.settings.silence_limit();
      it = is_idle ? nodes_.erase(it) : std::next(it);
    }
  } else {
    node_at(io_.settings.url.endpoint);
    for (const Endpoint& replica : replicas_) node_at(replica);
  }
  io_.monitor.set_status(status());
  review_timer_.set(now + io_.settings.heartbeat_interval(),
                    [this] { review_connections(); });
}

std::set<const Connection*> Topology::primaries() const {
  std::set<const Connection*> found;
  const Connection* previous = nullptr;
  for (const Connection* owner : owners_) {
    if (owner != previous && owner != nullptr) found.insert(owner);
    previous = owner;
  }
  const auto seed = nodes_.find(io_.settings.url.endpoint);
  if (found.empty() && seed != nodes_.end())
    found.insert(seed->second.connection.get());
  return found;
}

Error Topology::status() const {
  for (const Connection* primary : primaries()) {
    if (primary->error()) return primary->error();
    if (!primary->is_ready())
      return primary->named(unavailable("not connected yet"));
    if (!primary->is_serving())
      return primary->named(unavailable("the cluster is down"));
    if (primary->is_overdue())
      return primary->named(unavailable("it does not answer"));
  }
  return {};
}

}  // namespace shardcache::redis::internal
