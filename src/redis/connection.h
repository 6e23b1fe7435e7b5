#ifndef SHARDCACHE_SRC_REDIS_CONNECTION_H_
#define SHARDCACHE_SRC_REDIS_CONNECTION_H_

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "src/redis/error.h"
#include "src/redis/event_loop.h"
#include "src/redis/monitor.h"
#include "src/redis/resolver.h"
#include "src/redis/resp.h"
#include "src/redis/settings.h"
#include "src/redis/slots.h"
#include "src/redis/stream.h"
#include "src/redis/tracked_slots.h"

namespace shardcache::redis::internal {

// Hears what becomes of tracked keys, on the I/O thread.
class TrackingListener {
 public:
  virtual void on_invalidated(std::string_view key) = 0;
  // Some keys are no longer tracked. Their copies have been revoked already.
  virtual void on_tracking_lost() = 0;

 protected:
  ~TrackingListener() = default;
};

// What the parts of a client that live on its I/O thread share.
struct IoContext {
  const Settings& settings;
  std::shared_ptr<EventLoop> loop;
  Monitor& monitor;
  TrackingListener& tracking;
  RenewalCount& renewals;
};

// A pipelined, tracking connection to one server. It sends heartbeats, and
// connects again with back-off for as long as it lives. For the I/O thread.
//
// Replies and invalidations share the connection and are handled in the order
// in which the server wrote them. Coherence rests on that.
class Connection {
 public:
  class Listener {
   public:
    // is_ready(), error() or is_serving() may have changed.
    virtual void on_state_changed(Connection& connection) = 0;
    // What a cluster's node believes, at each heartbeat.
    virtual void on_slots(Connection& source,
                          const std::vector<SlotRange>& ranges) = 0;

   protected:
    ~Listener() = default;
  };
  // Gets one reply for each command, or none if the connection broke.
  using Done = std::function<void(std::vector<Reply>)>;

  Connection(const IoContext& io, Endpoint endpoint, Listener& listener);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  // Revokes its copies, and calls nothing.
  ~Connection();

  const Endpoint& endpoint() const { return endpoint_; }
  bool is_ready() const { return ready_; }
  bool in_cluster() const { return in_cluster_; }
  // Ready, and not in a cluster that is down.
  bool is_serving() const { return ready_ && !cluster_is_down_; }
  // Why it is not ready. No error while a prompt connection can be expected.
  const Error& error() const { return error_; }
  // Whether an attempt has failed and nobody has asked for the next to be soon.
  bool is_backing_off() const {
    return retry_at_ != kNoTime && !is_wanted_soon_;
  }
  // Whether the server has owed an answer for longer than the timeout.
  bool is_overdue() const;
  // `error` with the server's name in front.
  Error named(const Error& error) const;

  // Requires is_ready().
  void send(const std::vector<std::string>& commands, Done done);
  // Cuts the back-off short.
  void connect_soon();

  // The freshness of a key of this slot that the latest reply has read.
  std::shared_ptr<const Freshness> track(Slot slot) {
    return tracked_.track(in_cluster_ ? slot : 0);
  }
  void stop_tracking(const SlotSet& slots);

 private:
  struct Pending {
    Tick sent;  // In real time.
    size_t command_count;
    std::vector<Reply> replies;
    Done done;
  };

  void resolve();
  void connect(const Error& previous_error);
  void greet();
  void send_heartbeat();
  void on_heartbeat(Tick sent, const std::vector<Reply>& replies);
  void confirm(Tick sent);
  void on_socket(int events);
  void on_reply(Reply reply);
  void on_push(const Reply& push);
  void check_silence();
  void fail(const Error& error);
  void close();
  Tick next_back_off();

  const IoContext& io_;
  const Endpoint endpoint_;
  Listener& listener_;

  Resolver resolver_;
  std::vector<Address> addresses_;  // Still to be tried, from the back.
  std::optional<Stream> stream_;
  std::optional<EventLoop::Watch> watch_;
  std::optional<ReplyReader> reader_;
  std::deque<Pending> pending_;
  TrackedSlots tracked_;

  bool ready_ = false;
  bool in_cluster_ = false;
  bool cluster_is_down_ = false;
  bool is_wanted_soon_ = false;
  Error error_;

  // These times are real. The oldest unanswered request was sent at
  // owed_since_, which is kNever without one. Other bytes do not move it, so a
  // server that falls behind counts as a silent one.
  Tick owed_since_ = kNever;
  Tick attempted_at_ = 0;
  Tick retry_at_ = kNoTime;  // kNoTime unless backing off.
  int failures_ = 0;         // Since the last connection that lasted.
  std::minstd_rand jitter_{std::random_device()()};
  EventLoop::Timer retry_timer_;
  EventLoop::Timer heartbeat_timer_;
  EventLoop::Timer silence_timer_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_CONNECTION_H_
