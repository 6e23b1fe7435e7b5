#ifndef SHARDCACHE_SRC_REDIS_LEASE_H_
#define SHARDCACHE_SRC_REDIS_LEASE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/internal/redis/keyspace.h"
#include "src/redis/event_loop.h"
#include "src/redis/format.h"
#include "src/redis/mailbox.h"
#include "src/redis/router.h"

namespace shardcache::redis::internal {

// The server's side of one local miss. It reads the key, or else takes the
// right to load it by storing a token there (Nishtala et al., "Scaling Memcache
// at Facebook", NSDI 2013). A DEL removes the token, and the fill is then
// refused.
//
//   claim() --> kClaiming <--> kWaiting     another replica has the lease
//                 |    |
//          (found)|    +--> kHolding <--> kRenewing
//                 v             | fill()
//               kIdle <---- kFilling
//
// Every request ends with a read of the key. That shows what the key holds
// after our own write, and has the server track it from there.
//
// It is made on any thread, and used on the I/O thread alone.
class Lease : public std::enable_shared_from_this<Lease> {
 public:
  // `mark` was taken before the local load began.
  Lease(std::shared_ptr<Keyspace> keyspace, std::string key,
        Keyspace::Mark mark);

  // Answers kFound, kFailed, or kDone with the lease as stored. With
  // `bad_header`, a value that begins so is replaced by the lease.
  void claim(std::shared_ptr<Mailbox> mailbox, const std::string* bad_header);
  // Follows a claim that was answered kDone, and answers kDone, kRefused or
  // kFailed.
  void fill(std::shared_ptr<Mailbox> mailbox, const std::string& stored);
  // Gives the lease back, and fails the step in progress.
  void abandon() { fail(client_destroyed()); }

  // The key has changed or is no longer tracked.
  void wake();
  // Whether a read that is on its way will decide what `keyspace` stores for
  // the key. It then need not hear of a change, which is often our own write.
  bool will_read_again_for(const Keyspace& keyspace) const;

 private:
  enum class State {
    kIdle,
    kClaiming,
    kWaiting,
    kHolding,
    kRenewing,
    kFilling
  };
  using Handler = void (Lease::*)(Response&);

  void send_claim(const std::string* bad_header);
  void on_claim(Response& response);
  void wait(const std::string& their_lease, int64_t milliseconds_left);
  void give_up(absl::StatusCode code, const char* why);
  void hold();
  void on_renewal(Response& response);
  void on_fill(Response& response);

  // Replaces what the key holds if it begins with `header`. An empty
  // replacement deletes it.
  std::string swap_command(std::string_view header,
                           std::string_view replacement, Duration life) const;
  std::string read_command(size_t length) const;
  void send(Request::Kind kind, std::vector<std::string> commands,
            Handler handler);
  Error report(const Reply& reply) const;
  void release();
  void enter(State state);
  void answer(Answer::Kind kind, Response& response, Answer answer = {});
  void fail(Error error);

  const std::shared_ptr<Keyspace> keyspace_;
  Engine& engine_;
  const std::string key_;
  const std::string redis_key_;
  const Keyspace::Mark mark_;

  State state_ = State::kIdle;
  uint64_t last_request_ = 0;  // The responses to earlier ones are ignored.
  std::shared_ptr<Mailbox> mailbox_;  // Of the step in progress, or null.
  std::string lease_;         // As stored. Empty if it cannot be on the server.
  std::string value_header_;  // Of the value that is being filled.
  Tick give_up_at_ = kNever;  // On waiting or on renewing, in real time.
  int retries_ = 0;
  std::string awaited_lease_;
  int holders_awaited_ = 0;
  bool has_tried_takeover_ = false;
  EventLoop::Timer timer_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_LEASE_H_
