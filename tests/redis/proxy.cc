#include "tests/redis/proxy.h"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace shardcache::test {
namespace {

sockaddr_in loopback(uint16_t port) {
  return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
}

}  // namespace

Proxy::Proxy(uint16_t target)
    : listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)),
      target_(target) {
  sockaddr_in address = loopback(0);
  socklen_t length = sizeof(address);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (bind(listener_, generic, length) != 0 || listen(listener_, 64) != 0 ||
      getsockname(listener_, generic, &length) != 0) {
    throw std::runtime_error("the proxy cannot listen");
  }
  port_ = ntohs(address.sin_port);
  thread_ = std::thread([this] { run(); });
}

Proxy::~Proxy() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  thread_.join();
  close(listener_);
  for (const Link& link : links_) {
    for (const Pipe& pipe : link.pipes) close(pipe.from);
  }
}

void Proxy::hold(Direction direction) {
  const std::lock_guard lock(mutex_);
  for (Link& link : links_) link.pipes[direction].is_held = true;
}

void Proxy::black_hole() {
  const std::lock_guard lock(mutex_);
  holds_new_links_ = true;
  for (Link& link : links_) {
    for (Pipe& pipe : link.pipes) pipe.is_held = true;
  }
}

void Proxy::release() {
  release(kToServer);
  release(kToClient);
}

void Proxy::release(Direction direction) {
  const std::lock_guard lock(mutex_);
  holds_new_links_ = false;
  for (Link& link : links_) link.pipes[direction].is_held = false;
}

bool Proxy::is_holding(const std::string& bytes) {
  const std::lock_guard lock(mutex_);
  for (const Link& link : links_) {
    for (const Pipe& pipe : link.pipes) {
      if (pipe.is_held && pipe.bytes.find(bytes) != std::string::npos)
        return true;
    }
  }
  return false;
}

void Proxy::cut_clients() {
  const std::lock_guard lock(mutex_);
  for (const Link& link : links_)
    shutdown(link.pipes[kToServer].from, SHUT_RDWR);
}

void Proxy::set_target(uint16_t target) {
  const std::lock_guard lock(mutex_);
  target_ = target;
}

void Proxy::rewrite(Direction direction, std::string from, std::string to) {
  const std::lock_guard lock(mutex_);
  rewrites_[direction].emplace_back(std::move(from), std::move(to));
}

void Proxy::trickle() {
  const std::lock_guard lock(mutex_);
  trickles_ = true;
}

size_t Proxy::accepted() {
  const std::lock_guard lock(mutex_);
  return accepted_;
}

void Proxy::run() {
  std::unique_lock lock(mutex_);
  while (!stopped_) {
    std::vector<pollfd> sockets = {{listener_, POLLIN, 0}};
    int milliseconds = 5;
    for (const Link& link : links_) {
      for (const Pipe& pipe : link.pipes) {
        if (!pipe.has_ended) sockets.push_back({pipe.from, POLLIN, 0});
        if (!pipe.is_held && !pipe.bytes.empty()) milliseconds = 0;
      }
    }
    lock.unlock();
    poll(sockets.data(), sockets.size(), milliseconds);
    lock.lock();
    accept_client();
    links_.remove_if([this](Link& link) {
      pump(link, kToServer);
      pump(link, kToClient);
      for (const Pipe& pipe : link.pipes) {
        if (!pipe.has_ended || pipe.is_held || !pipe.bytes.empty())
          return false;
      }
      for (const Pipe& pipe : link.pipes) close(pipe.from);
      return true;
    });
  }
}

void Proxy::accept_client() {
  const int client = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC);
  if (client < 0) return;
  ++accepted_;
  const int server = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  sockaddr_in address = loopback(target_);
  const bool refused = connect(server, reinterpret_cast<sockaddr*>(&address),
                               sizeof(address)) != 0;
  const int on = 1;
  for (const int fd : {client, server})
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
  links_.push_back({{{client, "", holds_new_links_, false},
                     {server, "", holds_new_links_, refused}}});
}

void Proxy::pump(Link& link, Direction direction) {
  Pipe& pipe = link.pipes[direction];
  const int to = link.pipes[1 - direction].from;
  if (!pipe.has_ended) {
    std::array<char, 65536> chunk;
    const auto count =
        recv(pipe.from, chunk.data(), chunk.size(), MSG_DONTWAIT);
    pipe.has_ended = count == 0 || (count < 0 && errno != EAGAIN);
    std::string bytes(chunk.data(), count > 0 ? count : 0);
    for (const auto& [from, replacement] : rewrites_[direction]) {
      for (size_t at = 0; (at = bytes.find(from, at)) != std::string::npos;
           at += replacement.size()) {
        bytes.replace(at, from.size(), replacement);
      }
    }
    pipe.bytes += bytes;
  }
  if (pipe.is_held) return;
  if (!pipe.bytes.empty()) {
    const size_t size =
        trickles_ && direction == kToClient ? 1 : pipe.bytes.size();
    const auto count =
        send(to, pipe.bytes.data(), size, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count >= 0 || errno != EAGAIN)
      pipe.bytes.erase(0, count >= 0 ? count : std::string::npos);
  }
  if (pipe.has_ended && pipe.bytes.empty()) shutdown(to, SHUT_WR);
}

}  // namespace shardcache::test
