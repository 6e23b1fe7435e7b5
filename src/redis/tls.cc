#include "src/redis/tls.h"

#include <openssl/bio.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"
#include "src/redis/resolver.h"

namespace shardcache::redis::internal {
namespace {

constexpr int kRecordSize = 16 * 1024;

// Empties this thread's queue of OpenSSL errors and describes the first.
std::string take_reason() {
  std::array<char, 256> text{};
  ERR_error_string_n(ERR_get_error(), text.data(), text.size());
  ERR_clear_error();
  return text.data();
}

void require(int result, const char* field, const char* allowed) {
  if (result != 1) {
    core::reject_option(field, allowed + (" (" + take_reason() + ")"));
  }
}

SSL_CTX* new_context() {
#ifdef OPENSSL_INIT_NO_ATEXIT
  // The I/O thread of a client that is never destroyed runs on during exit().
  OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, nullptr);
#endif
  SSL_CTX* context = SSL_CTX_new(TLS_client_method());
  if (context == nullptr) core::raise(std::bad_alloc());
  return context;
}

bool is_valid_for(X509* certificate, const std::string& name) {
  return is_ip_address(name)
             ? X509_check_ip_asc(certificate, name.c_str(), 0) == 1
             : X509_check_host(certificate, name.data(), name.size(),
                               X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS,
                               nullptr) == 1;
}

Error untrusted(const std::string& why) {
  return {absl::StatusCode::kUnauthenticated,
          "the server's TLS certificate is not trusted: " + why};
}

}  // namespace

TlsContext::TlsContext(const TlsSettings& options, const std::string& url_host)
    : context_(new_context(), SSL_CTX_free),
      verifies_(options.verify),
      has_own_name_(!options.server_name.empty()),
      server_name_(options.server_name.empty() ? url_host
                                               : options.server_name) {
  SSL_CTX* context = context_.get();
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_CTX_set_verify(context, verifies_ ? SSL_VERIFY_PEER : SSL_VERIFY_NONE,
                     nullptr);
  // Without this, an encrypted key would make OpenSSL prompt on the terminal.
  SSL_CTX_set_default_passwd_cb(context,
                                [](char*, int, int, void*) { return 0; });
  require(options.ca_file.empty()
              ? SSL_CTX_set_default_verify_paths(context)
              : SSL_CTX_load_verify_locations(context, options.ca_file.c_str(),
                                              nullptr),
          "tls.ca_file", "a readable PEM file of certificates");
  if (options.cert_file.empty() && options.key_file.empty()) return;
  require(
      SSL_CTX_use_certificate_chain_file(context, options.cert_file.c_str()),
      "tls.cert_file", "a readable PEM file with the client's certificate");
  const std::string& key_file =
      options.key_file.empty() ? options.cert_file : options.key_file;
  const bool has_key = SSL_CTX_use_PrivateKey_file(context, key_file.c_str(),
                                                   SSL_FILETYPE_PEM) == 1;
  require(has_key ? SSL_CTX_check_private_key(context) : 0, "tls.key_file",
          "a readable PEM file with the unencrypted key of tls.cert_file");
}

TlsSession::TlsSession(const TlsContext& context, std::string host)
    : context_(context),
      host_(std::move(host)),
      ssl_(SSL_new(context.context_.get()), SSL_free) {
  BIO* input = BIO_new(BIO_s_mem());
  BIO* output = BIO_new(BIO_s_mem());
  if (ssl_ == nullptr || input == nullptr || output == nullptr) {
    core::raise(std::bad_alloc());
  }
  SSL_set_bio(ssl_.get(), input, output);
  SSL_set_connect_state(ssl_.get());
  const bool prefers_host = !is_ip_address(host_) && !context_.has_own_name_;
  const std::string& name = prefers_host ? host_ : context_.server_name_;
  if (!is_ip_address(name)) SSL_set_tlsext_host_name(ssl_.get(), name.c_str());
}

Error TlsSession::pump(std::string_view from_socket, std::string& received,
                       std::string& unsent, std::string& to_socket) {
  if (!from_socket.empty() &&
      BIO_write(SSL_get_rbio(ssl_.get()), from_socket.data(),
                static_cast<int>(from_socket.size())) <= 0) {
    return unavailable("TLS failed: " + take_reason());
  }
  Error error = established_ ? Error() : shake_hands();
  if (established_) error = exchange(received, unsent);
  std::array<char, kRecordSize> bytes;
  for (int count = 0; (count = BIO_read(SSL_get_wbio(ssl_.get()), bytes.data(),
                                        kRecordSize)) > 0;) {
    to_socket.append(bytes.data(), static_cast<size_t>(count));
  }
  return error;
}

Error TlsSession::shake_hands() {
  const int result = SSL_do_handshake(ssl_.get());
  if (result != 1) return error_from(result);
  if (context_.verifies_) {
    const std::unique_ptr<X509, void (*)(X509*)> certificate(
        SSL_get_peer_certificate(ssl_.get()), X509_free);
    const bool may_use_host = !context_.has_own_name_;
    if (certificate == nullptr ||
        !(is_valid_for(certificate.get(), context_.server_name_) ||
          (may_use_host && is_valid_for(certificate.get(), host_)))) {
      return untrusted("it is not for " + context_.server_name_);
    }
  }
  established_ = true;
  return {};
}

Error TlsSession::exchange(std::string& received, std::string& unsent) {
  std::array<char, kRecordSize> bytes;
  int result = 0;
  while ((result = SSL_read(ssl_.get(), bytes.data(), kRecordSize)) > 0) {
    received.append(bytes.data(), static_cast<size_t>(result));
  }
  if (Error error = error_from(result)) return error;
  size_t taken = 0;
  for (; taken < unsent.size(); taken += static_cast<size_t>(result)) {
    result = SSL_write(
        ssl_.get(), &unsent[taken],
        static_cast<int>(std::min<size_t>(unsent.size() - taken, kRecordSize)));
    if (result <= 0) break;
  }
  const bool took_all = taken == unsent.size();
  unsent.erase(0, taken);
  if (took_all) unsent.shrink_to_fit();
  return took_all ? Error() : error_from(result);
}

Error TlsSession::error_from(int result) const {
  const int kind = SSL_get_error(ssl_.get(), result);
  if (kind == SSL_ERROR_WANT_READ) return {};
  if (kind == SSL_ERROR_ZERO_RETURN) {
    return unavailable("the server closed the connection");
  }
  const std::string reason = take_reason();
  const auto verdict = SSL_get_verify_result(ssl_.get());
  return context_.verifies_ && verdict != X509_V_OK
             ? untrusted(X509_verify_cert_error_string(verdict))
             : unavailable("TLS failed: " + reason);
}

}  // namespace shardcache::redis::internal
