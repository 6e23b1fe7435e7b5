#include "src/redis/handshake.h"

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/match.h"

namespace shardcache::redis::internal {
namespace {

// A server may quote the arguments of HELLO, and so the password. Its words are
// passed on only for errors that are known not to.
Error check_hello(const Reply& reply) {
  if (reply.is_error("WRONGPASS")) {
    return {absl::StatusCode::kUnauthenticated,
            "the server refused the user name or the password"};
  }
  if (reply.is_error("NOAUTH")) {
    return {absl::StatusCode::kUnauthenticated, "the server needs a password"};
  }
  if (reply.is_error("DENIED") || reply.is_error("BUSY") ||
      reply.is_error("LOADING") ||
      absl::StartsWith(reply.text, "ERR max number")) {
    return error_of(reply);
  }
  if (reply.field("proto").integer != 3) {
    return {absl::StatusCode::kFailedPrecondition,
            "the server refused HELLO 3, which client tracking needs; use "
            "Redis 6 or later, or Valkey"};
  }
  return {};
}

Error check_role(const Reply& hello) {
  return hello.field("role").text == "master"
             ? Error()
             : unavailable("the server is a replica, and a primary is needed");
}

}  // namespace

std::vector<std::string> greeting(const Url& url) {
  std::vector<std::string> commands;
  commands.push_back(
      url.user.empty() && url.password.empty()
          ? format_command({"HELLO", "3"})
          : format_command({"HELLO", "3", "AUTH",
                            url.user.empty() ? "default" : url.user,
                            url.password}));
  // Not NOLOOP, which would also hide the keys that our commands evict.
  commands.push_back(format_command({"CLIENT", "TRACKING", "ON"}));
  if (url.database != 0) {
    commands.push_back(
        format_command({"SELECT", std::to_string(url.database)}));
  }
  return commands;
}

Error check_greeting(const std::vector<Reply>& replies) {
  if (Error error = check_hello(replies[0])) return error;
  if (Error error = error_of(replies[1])) {
    if (!replies[1].is_error("ERR") && !replies[1].is_error("NOPERM"))
      return error;
    return {absl::StatusCode::kFailedPrecondition,
            "the server refused CLIENT TRACKING, so nothing is cached: " +
                error.message};
  }
  if (Error error = error_of(replies.back())) {
    return {error.code, "cannot select the database: " + error.message};
  }
  return is_cluster(replies) ? Error() : check_role(replies[0]);
}

bool is_cluster(const std::vector<Reply>& greeting_replies) {
  return greeting_replies[0].field("mode").text == "cluster";
}

std::vector<std::string> heartbeat(bool in_cluster) {
  if (!in_cluster) return {format_command({"HELLO", "3"})};
  return {format_command({"CLUSTER", "INFO"}),
          format_command({"CLUSTER", "SLOTS"})};
}

Error check_heartbeat(const std::vector<Reply>& replies, bool in_cluster) {
  for (const Reply& reply : replies) {
    if (Error error = error_of(reply)) return error;
  }
  return in_cluster ? Error() : check_role(replies[0]);
}

bool is_cluster_up(const std::vector<Reply>& replies) {
  return absl::StrContains(replies[0].text, "cluster_state:ok");
}

}  // namespace shardcache::redis::internal
