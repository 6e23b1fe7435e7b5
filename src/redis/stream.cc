#include "src/redis/stream.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

namespace shardcache::redis::internal {
namespace {

constexpr size_t kChunkSize = size_t{64} << 10;
// The most that one transfer() reads, so that other connections get their turn.
constexpr size_t kMostAtOnce = size_t{4} << 20;

bool should_try_later() { return errno == EAGAIN || errno == EINTR; }

int open_socket(int family) {
#ifdef SOCK_CLOEXEC
  return socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0);
#else
  const int fd = socket(family, SOCK_STREAM, 0);
  if (fd >= 0) fcntl(fd, F_SETFD, FD_CLOEXEC);
  return fd;
#endif
}

}  // namespace

Stream::Stream(std::unique_ptr<TlsSession> tls_or_null)
    : tls_(std::move(tls_or_null)) {}

Stream::~Stream() {
  if (fd_ >= 0) close(fd_);
}

Error Stream::open(const Address& address) {
  fd_ = open_socket(address.bytes.ss_family);
  if (fd_ < 0) return system_error("cannot open a socket", errno);
  fcntl(fd_, F_SETFL, O_NONBLOCK);
  const int on = 1;
  setsockopt(fd_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
  if (connect(fd_, reinterpret_cast<const sockaddr*>(&address.bytes),
              address.length) != 0 &&
      errno != EINPROGRESS) {
    return system_error("cannot connect", errno);
  }
  return {};
}

int Stream::events() const {
  const bool wants_to_write =
      !connected_ || has_news_for_tls_ || !outgoing_.empty();
  return wants_to_write ? POLLIN | POLLOUT : POLLIN;
}

void Stream::write(std::string_view bytes) {
  (tls_ == nullptr ? outgoing_ : unencrypted_).append(bytes);
  has_news_for_tls_ = tls_ != nullptr;
}

Error Stream::transfer(int ready_events, std::string& received) {
  if (!connected_) {
    int result = 0;
    socklen_t length = sizeof(result);
    if (getsockopt(fd_, SOL_SOCKET, SO_ERROR, &result, &length) != 0)
      result = errno;
    if (result != 0) return system_error("cannot connect", result);
    connected_ = true;
  }
  std::string encrypted;
  Error error;
  if (ready_events != POLLOUT) {
    error = receive(tls_ == nullptr ? received : encrypted);
  }
  if (tls_ != nullptr) {
    has_news_for_tls_ = false;
    // An alert says more than the end of the connection that follows it.
    if (Error alert =
            tls_->pump(encrypted, received, unencrypted_, outgoing_)) {
      return alert;
    }
  }
  return error ? error : send();
}

Error Stream::receive(std::string& bytes) const {
  std::array<char, kChunkSize> chunk;
  while (bytes.size() < kMostAtOnce) {
    const auto count = recv(fd_, chunk.data(), chunk.size(), 0);
    if (count == 0) return unavailable("the server closed the connection");
    if (count < 0) {
      return should_try_later() ? Error() : system_error("cannot read", errno);
    }
    bytes.append(chunk.data(), static_cast<size_t>(count));
    if (static_cast<size_t>(count) < chunk.size()) break;
  }
  return {};
}

Error Stream::send() {
  if (outgoing_.empty()) return {};
  const auto count =
      ::send(fd_, &outgoing_[sent_], outgoing_.size() - sent_, MSG_NOSIGNAL);
  if (count < 0) {
    return should_try_later() ? Error() : system_error("cannot write", errno);
  }
  sent_ += static_cast<size_t>(count);
  // Moving the rest forward only now keeps the cost linear.
  if (sent_ > outgoing_.size() / 2) {
    outgoing_.erase(0, std::exchange(sent_, 0));
    if (outgoing_.capacity() > kMostAtOnce) outgoing_.shrink_to_fit();
  }
  return {};
}

}  // namespace shardcache::redis::internal
