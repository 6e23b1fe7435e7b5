// Real servers on loopback, which last as long as their objects. Failures are
// thrown as std::runtime_error.

#ifndef SHARDCACHE_TESTS_REDIS_SERVER_H_
#define SHARDCACHE_TESTS_REDIS_SERVER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tests/redis/process.h"

struct redisContext;

namespace shardcache::test {

using Words = std::vector<std::string>;

enum class Flavor { kRedis, kValkey };

// redis-server is looked for on PATH, and Valkey in the prefix
// SHARDCACHE_VALKEY. Without that variable this gives Redis alone.
std::vector<Flavor> available_flavors();
std::string name_of(Flavor flavor);

// A port of 127.0.0.1 that is free, and that the system gives to no outgoing
// connection while a server restarts.
uint16_t free_port();
std::string url_of(uint16_t port);

class Server {
 public:
  // `options` are added to its command line. It saves nothing to disk.
  explicit Server(Flavor flavor, Words options = {});
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  uint16_t port() const { return port_; }
  std::string url() const { return url_of(port_); }

  // Runs a command through hiredis's own blocking client, and throws an error
  // reply. The elements of a list are joined by spaces, and a null is "(nil)".
  std::string call(const Words& command);
  // The number after "field:" or "field=" in what `command` returns, or 0.
  double figure(const Words& command, const std::string& field);

  void pause() { process_->pause(); }
  void resume() { process_->resume(); }
  void kill();
  // After kill(), on the same port.
  void start();

 private:
  bool try_to_start();

  const Flavor flavor_;
  const Words options_;
  TempFolder folder_;
  uint16_t port_ = 0;
  std::optional<Process> process_;
  std::unique_ptr<redisContext, void (*)(redisContext*)> connection_;
};

// Three primaries, each with a third of the slots.
class Cluster {
 public:
  explicit Cluster(Flavor flavor, Words options = {});

  Server& node(size_t index) { return *nodes_[index]; }
  std::string url() const { return nodes_[0]->url(); }

  // Returns the new node's index, once it has all of the primary's data.
  size_t add_replica_of(size_t primary);
  // Waits until every node is up, and all agree about the slots.
  void await_agreement();

  int slot_of(const std::string& key);
  // By the view of node `asked`.
  size_t owner_of(int slot, size_t asked = 0);
  std::string id_of(size_t index) {
    return node(index).call({"CLUSTER", "MYID"});
  }

  // The three steps of moving a slot.
  void begin_move(int slot, size_t from, size_t to);
  void move_keys(int slot, size_t from, size_t to);
  void end_move(int slot, size_t from, size_t to);

 private:
  void add_node();
  // "first-last=port ..." for each range of slots.
  std::string view_of(size_t index);

  const Flavor flavor_;
  const Words options_;
  std::vector<std::unique_ptr<Server>> nodes_;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_REDIS_SERVER_H_
