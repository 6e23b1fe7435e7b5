#include "src/redis/connection.h"

#include <poll.h>

#include <algorithm>
#include <cstddef>
#include <deque>
#include <memory>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "src/redis/handshake.h"

namespace shardcache::redis::internal {
namespace {

constexpr Tick kShortestBackOff = 25 * kMillisecond;
constexpr Tick kLongestBackOff = 2 * kSecond;
// A connection that breaks after this long is made again at once.
constexpr Tick kLasting = kSecond;

SlotSet slots_owned_by(const Endpoint& node,
                       const std::vector<SlotRange>& ranges) {
  SlotSet owned;
  for (const SlotRange& range : ranges) {
    if (!(range.primary == node)) continue;
    owned |= ~SlotSet() >> (kSlotCount - 1 - range.last + range.first)
                               << range.first;
  }
  return owned;
}

}  // namespace

Connection::Connection(const IoContext& io, Endpoint endpoint,
                       Listener& listener)
    : io_(io),
      endpoint_(std::move(endpoint)),
      listener_(listener),
      resolver_(io.loop, endpoint_,
                [this](const Error& error, const std::vector<Address>& found) {
                  // A slow answer may find a retry planned.
                  retry_timer_.cancel();
                  retry_at_ = kNoTime;
                  addresses_.assign(found.rbegin(), found.rend());
                  connect(error);
                }),
      retry_timer_(*io.loop),
      heartbeat_timer_(*io.loop),
      silence_timer_(*io.loop) {
  resolve();
}

Connection::~Connection() {
  tracked_.revoke(~SlotSet());
  // A lease may have been given up just now.
  std::string unread;
  if (ready_) stream_->transfer(POLLOUT, unread);
}

bool Connection::is_overdue() const {
  return owed_since_ < real_now() - io_.settings.timeout;
}

Error Connection::named(const Error& error) const {
  return {error.code,
          "Redis at " + endpoint_.to_string() + ": " + error.message};
}

void Connection::send(const std::vector<std::string>& commands, Done done) {
  for (const std::string& command : commands) stream_->write(command);
  watch_->set_events(stream_->events());
  const Tick now = real_now();
  pending_.push_back({now, commands.size(), {}, std::move(done)});
  owed_since_ = std::min(owed_since_, now);
}

void Connection::connect_soon() {
  if (retry_at_ == kNoTime) return;
  is_wanted_soon_ = true;
  retry_at_ = std::min(retry_at_, attempted_at_ + kShortestBackOff);
  retry_timer_.set(retry_at_, [this] { resolve(); });
}

void Connection::stop_tracking(const SlotSet& slots) {
  if (tracked_.revoke(slots)) io_.tracking.on_tracking_lost();
}

// Every attempt looks the name up again, since a failover may have moved it.
void Connection::resolve() {
  retry_at_ = kNoTime;
  is_wanted_soon_ = false;
  attempted_at_ = owed_since_ = real_now();
  check_silence();
  resolver_.start();
}

void Connection::connect(const Error& previous_error) {
  close();
  Error error = previous_error;
  while (!addresses_.empty()) {
    const auto& tls = io_.settings.tls;
    stream_.emplace(tls ? std::make_unique<TlsSession>(*tls, endpoint_.host)
                        : nullptr);
    error = stream_->open(addresses_.back());
    addresses_.pop_back();
    if (error) continue;
    watch_.emplace(*io_.loop, stream_->fd(), stream_->events(),
                   [this](int events) { on_socket(events); });
    reader_.emplace();
    owed_since_ = real_now();
    check_silence();
    greet();
    return;
  }
  fail(error);
}

void Connection::greet() {
  send(greeting(io_.settings.url),
       [this, sent = io_.settings.now()](const std::vector<Reply>& replies) {
         if (replies.empty()) return;
         if (const Error error = check_greeting(replies)) return fail(error);
         in_cluster_ = is_cluster(replies);
         cluster_is_down_ = false;
         send_heartbeat();
         if (!in_cluster_) confirm(sent);
       });
}

void Connection::send_heartbeat() {
  io_.monitor.add(Monitor::kHeartbeats);
  send(heartbeat(in_cluster_),
       [this, sent = io_.settings.now()](const std::vector<Reply>& replies) {
         if (!replies.empty()) on_heartbeat(sent, replies);
       });
  heartbeat_timer_.set(real_now() + io_.settings.heartbeat_interval(),
                       [this] { send_heartbeat(); });
}

void Connection::on_heartbeat(Tick sent, const std::vector<Reply>& replies) {
  if (const Error error = check_heartbeat(replies, in_cluster_))
    return fail(error);
  if (in_cluster_) {
    // A node may lose a slot without announcing its keys.
    const auto ranges = parse_slots(slots_reply(replies), endpoint_);
    stop_tracking(~slots_owned_by(endpoint_, ranges));
    // A node that is cut off from the others may have been replaced.
    cluster_is_down_ = !is_cluster_up(replies);
    listener_.on_slots(*this, ranges);
  }
  confirm(sent);
}

// Every write that was acknowledged before `sent` has been announced by now.
void Connection::confirm(Tick sent) {
  ++io_.renewals;
  if (!cluster_is_down_) tracked_.extend(sent + io_.settings.max_staleness);
  if (!ready_) io_.monitor.add(Monitor::kConnections);
  ready_ = true;
  error_ = {};
  listener_.on_state_changed(*this);
}

void Connection::on_socket(int events) {
  std::string bytes;
  const Error stream_error = stream_->transfer(events, bytes);
  if (!stream_->has_connected()) return connect(stream_error);
  watch_->set_events(stream_->events());

  std::vector<Reply> replies;
  const Error reader_error = reader_->read(bytes, replies);
  for (Reply& reply : replies) {
    on_reply(std::move(reply));
    if (!stream_) return;
  }
  if (reader_error || stream_error) {
    fail(reader_error ? reader_error : stream_error);
  }
}

void Connection::on_reply(Reply reply) {
  if (reply.type == Reply::Type::kPush) return on_push(reply);
  if (pending_.empty())
    return fail(unavailable("it sent a reply to no command"));
  if (reply.is_error("READONLY")) return fail(error_of(reply));
  Pending& first = pending_.front();
  first.replies.push_back(std::move(reply));
  // A server that turns a client away sends one error and closes.
  if (!ready_ && first.replies[0].is_error()) {
    first.replies.resize(first.command_count);
  }
  if (first.replies.size() < first.command_count) return;
  Pending answered = std::move(first);
  pending_.pop_front();
  owed_since_ = pending_.empty() ? kNever : pending_.front().sent;
  answered.done(std::move(answered.replies));
}

void Connection::on_push(const Reply& push) {
  if (push.at(0).text != "invalidate") return;
  // A null stands for every key, after a flush.
  if (push.at(1).type != Reply::Type::kList) return stop_tracking(~SlotSet());
  for (const Reply& key : push.at(1).elements)
    io_.tracking.on_invalidated(key.text);
}

void Connection::check_silence() {
  const Tick now = real_now();
  const Tick limit = io_.settings.silence_limit();
  const Tick due = std::min(owed_since_, now) + limit;
  silence_timer_.set(due, [this, due, limit] {
    if (owed_since_ > due - limit) return check_silence();
    const std::string wait = std::to_string(limit / kMillisecond) + " ms";
    if (!stream_)
      return fail(unavailable("the host name was not resolved in " + wait));
    const Error error = unavailable("no answer for " + wait);
    if (!stream_->has_connected()) return connect(error);
    error_ = named(error);
    fail(error);
  });
}

void Connection::fail(const Error& error) {
  const Error failure = named(error);
  const bool has_lasted = ready_ && real_now() - attempted_at_ >= kLasting;
  if (has_lasted) failures_ = 0;
  if (!ready_ || failures_ > 0) error_ = failure;
  const std::deque<Pending> unanswered = std::exchange(pending_, {});
  close();
  retry_at_ = real_now() + next_back_off();
  retry_timer_.set(retry_at_, [this] { resolve(); });

  stop_tracking(~SlotSet());
  io_.monitor.report(failure);
  for (const Pending& request : unanswered) request.done({});
  listener_.on_state_changed(*this);
}

void Connection::close() {
  ready_ = false;
  owed_since_ = kNever;
  heartbeat_timer_.cancel();
  silence_timer_.cancel();
  pending_.clear();
  watch_.reset();
  stream_.reset();
  reader_.reset();
}

// Random, so that the replicas of a fleet do not all come back together.
Tick Connection::next_back_off() {
  const int failures = std::exchange(failures_, std::min(failures_ + 1, 16));
  if (failures == 0 && !error_) return 0;
  const Tick most = std::min(kShortestBackOff << failures, kLongestBackOff);
  return std::uniform_int_distribution<Tick>(most / 2, most)(jitter_);
}

}  // namespace shardcache::redis::internal
