// What a connection sends first and in each heartbeat, and what the replies
// mean.

#ifndef SHARDCACHE_SRC_REDIS_HANDSHAKE_H_
#define SHARDCACHE_SRC_REDIS_HANDSHAKE_H_

#include <string>
#include <vector>

#include "src/redis/error.h"
#include "src/redis/resp.h"
#include "src/redis/url.h"

namespace shardcache::redis::internal {

// Logs in, selects the database and turns tracking on.
std::vector<std::string> greeting(const Url& url);
// No credential is in the error.
Error check_greeting(const std::vector<Reply>& replies);
bool is_cluster(const std::vector<Reply>& greeting_replies);

// Any command would show that every earlier invalidation has arrived. These
// also show that the server is still the one that takes the writes.
std::vector<std::string> heartbeat(bool in_cluster);
// An error here means that the connection is of no more use.
Error check_heartbeat(const std::vector<Reply>& replies, bool in_cluster);
// These two take the replies to a heartbeat in a cluster.
bool is_cluster_up(const std::vector<Reply>& replies);
inline const Reply& slots_reply(const std::vector<Reply>& replies) {
  return replies.back();
}

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_HANDSHAKE_H_
