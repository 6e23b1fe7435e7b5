#ifndef SHARDCACHE_SRC_REDIS_STREAM_H_
#define SHARDCACHE_SRC_REDIS_STREAM_H_

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "src/redis/error.h"
#include "src/redis/resolver.h"
#include "src/redis/tls.h"

namespace shardcache::redis::internal {

// A non-blocking TCP connection, with or without TLS.
class Stream {
 public:
  explicit Stream(std::unique_ptr<TlsSession> tls_or_null);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  // Starts to connect. Call it once, first.
  Error open(const Address& address);
  bool has_connected() const { return connected_; }

  // What to give to poll().
  int fd() const { return fd_; }
  int events() const;

  // Only buffers. A transfer() sends.
  void write(std::string_view bytes);
  // Does what poll() said is possible. Bytes may be appended to `received` even
  // when it fails.
  Error transfer(int ready_events, std::string& received);

 private:
  Error receive(std::string& bytes) const;
  Error send();

  int fd_ = -1;
  bool connected_ = false;
  const std::unique_ptr<TlsSession> tls_;
  std::string unencrypted_;  // Written, and waiting for tls_.
  bool has_news_for_tls_ = false;
  std::string outgoing_;  // For the socket, which has taken sent_ bytes of it.
  size_t sent_ = 0;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_STREAM_H_
