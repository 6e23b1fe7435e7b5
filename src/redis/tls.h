// TLS through OpenSSL, which works on buffers here and never sees a socket.

#ifndef SHARDCACHE_SRC_REDIS_TLS_H_
#define SHARDCACHE_SRC_REDIS_TLS_H_

#include <memory>
#include <string>
#include <string_view>

#include "src/redis/error.h"

struct ssl_ctx_st;
struct ssl_st;

namespace shardcache::redis::internal {

struct TlsSettings {
  std::string ca_file;
  std::string cert_file;
  std::string key_file;
  std::string server_name;
  bool verify = true;
};

// What all of a client's connections share.
class TlsContext {
 public:
  // Raises std::invalid_argument for a file that cannot be used.
  TlsContext(const TlsSettings& options, const std::string& url_host);

 private:
  friend class TlsSession;

  const std::unique_ptr<ssl_ctx_st, void (*)(ssl_ctx_st*)> context_;
  const bool verifies_;
  const bool has_own_name_;        // Whether TlsOptions::server_name is set.
  const std::string server_name_;  // That, or else the host of the URL.
};

// One connection's encryption. Nothing that is written leaves before the
// server's certificate has been verified.
class TlsSession {
 public:
  // The certificate must be valid for TlsOptions::server_name. Without one, it
  // may be for the host of the URL or for `host`,
  // since a cluster may announce its nodes by address.
  TlsSession(const TlsContext& context, std::string host);

  // Takes bytes from the socket and appends what they say to `received`. Takes
  // what it can of `unsent` and appends bytes for the socket to `to_socket`.
  Error pump(std::string_view from_socket, std::string& received,
             std::string& unsent, std::string& to_socket);

 private:
  Error shake_hands();
  Error exchange(std::string& received, std::string& unsent);
  Error error_from(int result) const;

  const TlsContext& context_;
  const std::string host_;
  const std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  bool established_ = false;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_TLS_H_
