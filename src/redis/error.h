#ifndef SHARDCACHE_SRC_REDIS_ERROR_H_
#define SHARDCACHE_SRC_REDIS_ERROR_H_

#include <string>
#include <system_error>
#include <utility>

#include "absl/status/status.h"

namespace shardcache::redis::internal {

// A status that can be handed to another thread. Copies of an absl::Status
// share a reference count that ThreadSanitizer cannot see in a prebuilt Abseil,
// so it would report races in users' programs.
struct Error {
  absl::StatusCode code = absl::StatusCode::kOk;
  std::string message;

  explicit operator bool() const { return code != absl::StatusCode::kOk; }
  absl::Status to_status() const { return {code, message}; }
};

inline Error unavailable(std::string message) {
  return {absl::StatusCode::kUnavailable, std::move(message)};
}

// "<what>: <the text for errno value `number`>".
inline Error system_error(const char* what, int number) {
  return unavailable(what + (": " + std::generic_category().message(number)));
}

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_ERROR_H_
