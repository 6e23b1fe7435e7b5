#include "tests/redis/server.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <hiredis/hiredis.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <random>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace shardcache::test {
namespace {

std::string valkey_prefix() {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
  const char* prefix = std::getenv("SHARDCACHE_VALKEY");
  return prefix == nullptr ? "" : prefix;
}

bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

std::string text_of(const redisReply& reply) {
  if (reply.type == REDIS_REPLY_NIL) return "(nil)";
  if (reply.type == REDIS_REPLY_INTEGER) return std::to_string(reply.integer);
  std::string text =
      reply.str == nullptr ? "" : std::string(reply.str, reply.len);
  for (size_t i = 0; i < reply.elements; ++i) {
    text += (i == 0 ? "" : " ") + text_of(*reply.element[i]);
  }
  return text;
}

Words split(const std::string& text, char separator) {
  Words parts;
  std::istringstream in(text);
  for (std::string part; std::getline(in, part, separator);)
    parts.push_back(part);
  return parts;
}

}  // namespace

std::vector<Flavor> available_flavors() {
  if (valkey_prefix().empty()) return {Flavor::kRedis};
  return {Flavor::kRedis, Flavor::kValkey};
}

std::string name_of(Flavor flavor) {
  return flavor == Flavor::kRedis ? "Redis" : "Valkey";
}

uint16_t free_port() {
  std::random_device random;
  for (int attempt = 0; attempt < 100; ++attempt) {
    const auto port = static_cast<uint16_t>(20000 + random() % 12000);
    sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
    const int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const bool is_free =
        bind(fd, reinterpret_cast<sockaddr*>(&address), sizeof(address)) == 0;
    close(fd);
    if (is_free) return port;
  }
  throw std::runtime_error("found no free port on 127.0.0.1");
}

std::string url_of(uint16_t port) {
  return "redis://127.0.0.1:" + std::to_string(port);
}

Server::Server(Flavor flavor, Words options)
    : flavor_(flavor),
      options_(std::move(options)),
      connection_(nullptr, redisFree) {
  // Another process may take the port before the server does.
  for (int attempt = 0; attempt < 2; ++attempt) {
    port_ = free_port();
    if (try_to_start()) return;
  }
  start();
}

Server::~Server() = default;

void Server::start() {
  if (try_to_start()) return;
  throw std::runtime_error("cannot start " + name_of(flavor_) +
                           "; is it installed?\n" +
                           read_file(folder_.path("log")));
}

bool Server::try_to_start() {
  Words words = {flavor_ == Flavor::kRedis
                     ? "redis-server"
                     : valkey_prefix() + "/bin/valkey-server",
                 "--bind",
                 "127.0.0.1",
                 "--port",
                 std::to_string(port_),
                 "--dir",
                 folder_.path(),
                 "--save",
                 "",
                 "--repl-diskless-sync-delay",
                 "0",
                 "--enable-debug-command",
                 "yes"};
  words.insert(words.end(), options_.begin(), options_.end());
  process_.emplace(words, folder_.path("log"));
  // Its own log shows that the port is this server's, and not another's.
  await("the server to start", [this] {
    return process_->has_ended() ||
           contains(read_file(folder_.path("log")), "to accept connections");
  });
  return !process_->has_ended();
}

void Server::kill() {
  connection_.reset();
  process_.reset();
}

std::string Server::call(const Words& command) {
  std::vector<const char*> starts;
  std::vector<size_t> lengths;
  for (const std::string& word : command) {
    starts.push_back(word.data());
    lengths.push_back(word.size());
  }
  // The server may have closed the connection since the last call.
  for (int attempt = 0; attempt < 2; ++attempt) {
    if (connection_ == nullptr || connection_->err != 0) {
      connection_.reset(redisConnect("127.0.0.1", port_));
      if (connection_->err != 0) break;
      fcntl(connection_->fd, F_SETFD, FD_CLOEXEC);
      redisSetTimeout(connection_.get(), {kPatience.count(), 0});
    }
    const std::unique_ptr<void, void (*)(void*)> owner(
        redisCommandArgv(connection_.get(), static_cast<int>(starts.size()),
                         starts.data(), lengths.data()),
        freeReplyObject);
    if (owner == nullptr) continue;
    const auto& reply = *static_cast<redisReply*>(owner.get());
    if (reply.type != REDIS_REPLY_ERROR) return text_of(reply);
    throw std::runtime_error(command[0] + ": " + text_of(reply));
  }
  throw std::runtime_error(command[0] + ": " + connection_->errstr);
}

double Server::figure(const Words& command, const std::string& field) {
  const std::string text = '\n' + call(command);
  const size_t at = text.find('\n' + field);
  return at == std::string::npos
             ? 0
             : std::stod(text.substr(at + field.size() + 2));
}

Cluster::Cluster(Flavor flavor, Words options)
    : flavor_(flavor), options_(std::move(options)) {
  for (int i = 0; i < 3; ++i) add_node();
  for (size_t i = 0; i < 3; ++i) {
    node(i).call({"CLUSTER", "ADDSLOTSRANGE", std::to_string(16384 * i / 3),
                  std::to_string(16384 * (i + 1) / 3 - 1)});
  }
  await_agreement();
}

void Cluster::add_node() {
  const std::string bus_port = std::to_string(free_port());
  Words options = {"--cluster-enabled",
                   "yes",
                   "--cluster-port",
                   bus_port,
                   "--cluster-node-timeout",
                   "1000",
                   "--cluster-allow-replica-migration",
                   "no"};
  options.insert(options.end(), options_.begin(), options_.end());
  if (std::count(options.begin(), options.end(), "--tls-cluster") != 0) {
    options.insert(options.end(), {"--tls-port", std::to_string(free_port())});
  }
  auto added = std::make_unique<Server>(flavor_, options);
  added->call(
      {"CLUSTER", "SET-CONFIG-EPOCH", std::to_string(nodes_.size() + 1)});
  for (const auto& other : nodes_) {
    other->call({"CLUSTER", "MEET", "127.0.0.1", std::to_string(added->port()),
                 bus_port});
  }
  nodes_.push_back(std::move(added));
}

size_t Cluster::add_replica_of(size_t primary) {
  add_node();
  Server& replica = *nodes_.back();
  const std::string id = id_of(primary);
  await("the nodes to meet",
        [&] { return contains(replica.call({"CLUSTER", "NODES"}), id); });
  replica.call({"CLUSTER", "REPLICATE", id});
  await("the replica", [&] {
    return contains(replica.call({"INFO", "replication"}),
                    "master_link_status:up");
  });
  for (const auto& each : nodes_) {
    await("news of the replica", [&] {
      return contains(each->call({"CLUSTER", "NODES"}), ' ' + id + ' ');
    });
  }
  return nodes_.size() - 1;
}

void Cluster::await_agreement() {
  await("the cluster to agree", [this] {
    for (size_t i = 0; i < nodes_.size(); ++i) {
      if (!contains(node(i).call({"CLUSTER", "INFO"}), "cluster_state:ok") ||
          view_of(i) != view_of(0)) {
        return false;
      }
    }
    return true;
  });
}

std::string Cluster::view_of(size_t index) {
  std::set<std::string> ranges;
  for (const std::string& line :
       split(node(index).call({"CLUSTER", "NODES"}), '\n')) {
    const Words fields = split(line, ' ');
    for (size_t i = 8; i < fields.size(); ++i) {
      if (fields[i][0] == '[') continue;  // A slot that is being moved.
      const std::string range =
          contains(fields[i], "-") ? fields[i] : fields[i] + '-' + fields[i];
      ranges.insert(range + '=' + split(split(fields[1], '@')[0], ':')[1]);
    }
  }
  std::string view;
  for (const std::string& range : ranges) view += range + ' ';
  return view;
}

int Cluster::slot_of(const std::string& key) {
  return std::stoi(node(0).call({"CLUSTER", "KEYSLOT", key}));
}

size_t Cluster::owner_of(int slot, size_t asked) {
  for (const std::string& range : split(view_of(asked), ' ')) {
    if (slot < std::stoi(range) || slot > std::stoi(split(range, '-')[1]))
      continue;
    for (size_t i = 0; i < nodes_.size(); ++i) {
      if (node(i).port() == std::stoi(split(range, '=')[1])) return i;
    }
  }
  throw std::runtime_error("no node has slot " + std::to_string(slot));
}

void Cluster::begin_move(int slot, size_t from, size_t to) {
  node(to).call(
      {"CLUSTER", "SETSLOT", std::to_string(slot), "IMPORTING", id_of(from)});
  node(from).call(
      {"CLUSTER", "SETSLOT", std::to_string(slot), "MIGRATING", id_of(to)});
}

void Cluster::move_keys(int slot, size_t from, size_t to) {
  for (;;) {
    const std::string key = node(from).call(
        {"CLUSTER", "GETKEYSINSLOT", std::to_string(slot), "1"});
    if (key.empty()) return;
    node(from).call({"MIGRATE", "127.0.0.1", std::to_string(node(to).port()),
                     "", "0", "10000", "KEYS", key});
  }
}

void Cluster::end_move(int slot, size_t from, size_t to) {
  for (const size_t index : {to, from}) {
    node(index).call(
        {"CLUSTER", "SETSLOT", std::to_string(slot), "NODE", id_of(to)});
  }
}

}  // namespace shardcache::test
