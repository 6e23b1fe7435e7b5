#ifndef SHARDCACHE_TESTS_REDIS_PROXY_H_
#define SHARDCACHE_TESTS_REDIS_PROXY_H_

#include <cstddef>
#include <cstdint>
#include <list>
#include <mutex>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/redis/server.h"

namespace shardcache::test {

// Passes TCP connections on to a port of 127.0.0.1, and misbehaves when told
// to. Thread-safe.
class Proxy {
 public:
  enum Direction { kToServer, kToClient };

  explicit Proxy(uint16_t target);
  Proxy(const Proxy&) = delete;
  Proxy& operator=(const Proxy&) = delete;
  ~Proxy();

  uint16_t port() const { return port_; }
  std::string url() const { return url_of(port_); }

  // Keeps back what the present connections send that way, a close included,
  // until release(). New connections are not affected.
  void hold(Direction direction);
  // Makes the present connections and all new ones silent, until release().
  void black_hole();
  void release();
  void release(Direction direction);
  bool is_holding(const std::string& bytes);

  // Closes the clients' ends. What is held for the server is still delivered.
  void cut_clients();
  // For new connections.
  void set_target(uint16_t target);
  // Replaces `from` wherever it arrives in one piece.
  void rewrite(Direction direction, std::string from, std::string to);
  // Sends clients one byte at a time.
  void trickle();
  size_t accepted();

 private:
  struct Pipe {
    int from = -1;
    std::string bytes;
    bool is_held = false;
    bool has_ended = false;
  };
  struct Link {
    Pipe pipes[2];  // By Direction.
  };

  void run();
  void accept_client();
  void pump(Link& link, Direction direction);

  const int listener_;
  uint16_t port_ = 0;

  std::mutex mutex_;  // Guards what follows.
  uint16_t target_;
  std::list<Link> links_;
  std::vector<std::pair<std::string, std::string>> rewrites_[2];
  bool holds_new_links_ = false;
  bool trickles_ = false;
  bool stopped_ = false;
  size_t accepted_ = 0;

  std::thread thread_;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_REDIS_PROXY_H_
