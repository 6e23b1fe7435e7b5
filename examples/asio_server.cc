// A Boost.Asio server that reads through a cache on a single thread.
//
// A client sends one key on each line. The server answers each with a line that
// holds the key and its value, as soon as it has that value. It never blocks,
// so a slow key holds up no other.
//
// main() checks this over loopback. A hundred connections ask for one slow key
// a thousand times, other keys are served meanwhile, and the database gets one
// query for the slow key.

#include <boost/asio/buffer.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/read_until.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <chrono>
#include <cstddef>
#include <functional>
#include <iostream>
#include <memory>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "shardcache/loading_cache.h"

namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

using Rows = shardcache::LoadingCache<std::string, std::string>;

// Removes the first line, which has `length` bytes with its line feed.
std::string take_line(std::string& buffer, size_t length) {
  std::string line = buffer.substr(0, length - 1);
  buffer.erase(0, length);
  return line;
}

// Stands in for a database's asynchronous client, and calls back on the loop.
class Database {
 public:
  explicit Database(asio::io_context& loop) : loop_(loop), delay_(loop) {
    delay_.expires_after(std::chrono::minutes(1));
  }

  void query(const std::string& key, std::function<void(std::string)> reply) {
    auto answer = [key, reply = std::move(reply)] { reply("row-of-" + key); };
    if (key != "slow") return asio::post(loop_, answer);
    ++slow_queries_;
    delay_.async_wait([answer](error_code /*cancelled*/) { answer(); });
  }

  void finish_slow_queries() { delay_.cancel(); }
  int slow_queries() const { return slow_queries_; }

 private:
  asio::io_context& loop_;
  asio::steady_timer delay_;
  int slow_queries_ = 0;
};

// Lives as long as it is reading, writing or waiting for the cache.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(tcp::socket socket, Rows& rows)
      : socket_(std::move(socket)), rows_(rows) {}

  void read() {
    asio::async_read_until(
        socket_, asio::dynamic_buffer(input_, kLongestLine), '\n',
        [self = shared_from_this()](error_code error, size_t length) {
          if (error) return;
          self->look_up(take_line(self->input_, length));
          self->read();
        });
  }

 private:
  static constexpr size_t kLongestLine = 1024;

  // The callback runs at once on a hit, and otherwise where the promise is set.
  // Here that is the loop's thread too. With a database client that has threads
  // of its own, the callback would post to the loop.
  void look_up(const std::string& key) {
    rows_.get_async(key, [self = shared_from_this(),
                          key](const absl::StatusOr<std::string>& row) {
      self->unsent_ +=
          key + ' ' + (row.ok() ? *row : row.status().ToString()) + '\n';
      self->write();
    });
  }

  // Asio allows one write at a time on a socket.
  void write() {
    if (!sending_.empty() || unsent_.empty()) return;
    sending_.swap(unsent_);
    asio::async_write(socket_, asio::buffer(sending_),
                      [self = shared_from_this()](error_code error, size_t) {
                        self->sending_.clear();
                        if (!error) self->write();
                      });
  }

  tcp::socket socket_;
  Rows& rows_;
  std::string input_;
  std::string sending_;
  std::string unsent_;
};

// Listens on a free port of the loopback address.
class Server {
 public:
  Server(asio::io_context& loop, Database& database)
      : acceptor_(loop, {asio::ip::address_v4::loopback(), 0}),
        rows_(10'000,
              [&database](const std::string& key,
                          const shardcache::Promise<std::string>& promise) {
                database.query(key, [promise](std::string row) {
                  promise.set(std::move(row));
                });
              }) {
    accept();
  }

  tcp::endpoint address() const { return acceptor_.local_endpoint(); }
  shardcache::Stats stats() const { return rows_.stats(); }
  void stop_accepting() { acceptor_.close(); }

 private:
  void accept() {
    acceptor_.async_accept([this](error_code error, tcp::socket socket) {
      if (!error)
        std::make_shared<Connection>(std::move(socket), rows_)->read();
      if (acceptor_.is_open()) accept();
    });
  }

  tcp::acceptor acceptor_;
  Rows rows_;
};

// A blocking client, for main().
class Client {
 public:
  Client(asio::io_context& context, const tcp::endpoint& server)
      : socket_(context) {
    socket_.connect(server);
  }

  void ask(const std::string& key) {
    asio::write(socket_, asio::buffer(key + '\n'));
  }
  bool next_answer_is_for(const std::string& key) {
    const size_t length =
        asio::read_until(socket_, asio::dynamic_buffer(input_), '\n');
    return take_line(input_, length) == key + " row-of-" + key;
  }

 private:
  tcp::socket socket_;
  std::string input_;
};

}  // namespace

int main() {
  constexpr int kConnections = 100;
  constexpr int kSlowRequestsEach = 10;

  asio::io_context loop;
  Database database(loop);
  Server server(loop, database);
  const tcp::endpoint address = server.address();
  std::thread server_thread([&loop] { loop.run(); });

  asio::io_context client_context;
  std::vector<Client> clients;
  int others = 0;
  for (int i = 0; i < kConnections; ++i) {
    Client& client = clients.emplace_back(client_context, address);
    for (int n = 0; n < kSlowRequestsEach; ++n) client.ask("slow");
    // The server reads in order, so this answer shows that those are waiting.
    const std::string other = "key-" + std::to_string(i % 10);
    client.ask(other);
    others += client.next_answer_is_for(other) ? 1 : 0;
  }

  asio::post(loop, [&database] { database.finish_slow_queries(); });
  int slow = 0;
  for (Client& client : clients) {
    for (int n = 0; n < kSlowRequestsEach; ++n) {
      slow += client.next_answer_is_for("slow") ? 1 : 0;
    }
  }

  clients.clear();
  asio::post(loop, [&server] { server.stop_accepting(); });
  server_thread.join();

  std::cout << slow << " requests for the slow key took "
            << database.slow_queries() << " query, and " << others
            << " other requests were answered while they waited.\n"
            << server.stats() << '\n';
  const bool passed = slow == kConnections * kSlowRequestsEach &&
                      database.slow_queries() == 1 && others == kConnections;
  return passed ? 0 : 1;
}
