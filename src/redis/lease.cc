#include "src/redis/lease.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "src/redis/engine.h"

namespace shardcache::redis::internal {
namespace {

// Sent whole each time, so that a server which has lost its scripts needs no
// extra round trip.
constexpr std::string_view kSwapScript =
    "if redis.call('GETRANGE',KEYS[1],0,23)~=ARGV[1] then return 0 end "
    "if ARGV[2]=='' then return redis.call('DEL',KEYS[1]) end "
    "return redis.call('SET',KEYS[1],ARGV[2],'PX',ARGV[3])";
static_assert(kHeaderSize == 24, "the script compares the header");

// For a claim whose connection broke, or whose key was deleted halfway.
constexpr int kMostRetries = 2;
// If a key's loads keep failing, or it changes faster than it loads, a whole
// fleet would otherwise queue up and load it one by one.
constexpr int kMostHolders = 3;

std::string in_milliseconds(Duration length) {
  return std::to_string(ticks(length) / kMillisecond);
}

}  // namespace

Lease::Lease(std::shared_ptr<Keyspace> keyspace, std::string key,
             Keyspace::Mark mark)
    : keyspace_(std::move(keyspace)),
      engine_(keyspace_->engine()),
      key_(std::move(key)),
      redis_key_(keyspace_->redis_key(key_)),
      mark_(mark),
      timer_(engine_.loop()) {}

void Lease::claim(std::shared_ptr<Mailbox> mailbox,
                  const std::string* bad_header) {
  mailbox_ = std::move(mailbox);
  // By then a holder has stopped renewing, and its lease has run out.
  const Keyspace::Rules& rules = keyspace_->rules();
  give_up_at_ =
      real_now() + ticks(rules.max_load_time) + 2 * ticks(rules.lease);
  send_claim(bad_header);
}

// Not a transaction, which a server that is out of memory would refuse whole.
void Lease::send_claim(const std::string* bad_header) {
  enter(State::kClaiming);
  // Each has a token of its own. A claim on a broken connection may still run,
  // and must not bring back a lease that a DEL has removed.
  lease_ = format_lease(engine_.new_token());
  const Keyspace::Rules& rules = keyspace_->rules();
  send(Request::Kind::kOnce,
       {bad_header != nullptr
            ? swap_command(*bad_header, lease_, rules.lease)
            : format_command({"SET", redis_key_, lease_, "NX", "PX",
                              in_milliseconds(rules.lease)}),
        format_command({"PTTL", redis_key_}),
        // One byte too many shows that a value is too large.
        read_command(kHeaderSize + rules.max_value_size + 1)},
       &Lease::on_claim);
}

void Lease::on_claim(Response& response) {
  if (response.error) {
    if (!response.was_sent) lease_.clear();
    const bool broke = response.was_sent &&
                       response.error.code == absl::StatusCode::kUnavailable;
    if (!broke || ++retries_ > kMostRetries) return fail(response.error);
    release();
    return send_claim(nullptr);
  }
  const Reply& write = response.replies[0];
  const Reply& life = response.replies[1];
  Reply& read = response.replies[2];
  if (read.is_error()) return fail(report(read));
  if (life.is_error()) return fail(report(life));
  if (read.text == lease_) {
    give_up_at_ = real_now() + ticks(keyspace_->rules().max_load_time);
    hold();
    Answer granted;
    granted.stored = lease_;
    return answer(Answer::Kind::kDone, response, std::move(granted));
  }
  lease_.clear();
  if (is_lease(read.text)) return wait(read.text, life.integer);
  if (read.text.empty()) {
    if (write.is_error()) return fail(report(write));
    if (++retries_ <= kMostRetries) return send_claim(nullptr);
  }
  enter(State::kIdle);
  Answer found;
  found.stored = std::move(read.text);
  found.milliseconds_left = life.integer;
  answer(Answer::Kind::kFound, response, std::move(found));
}

// A change of the key ends the wait. The timer is for an expiry, which the
// server may be slow to announce.
void Lease::wait(const std::string& their_lease, int64_t milliseconds_left) {
  if (std::exchange(awaited_lease_, their_lease) != their_lease) {
    if (holders_awaited_ == 0) keyspace_->add(Keyspace::kLeaseWaits);
    if (++holders_awaited_ > kMostHolders) {
      return give_up(absl::StatusCode::kAborted,
                     "other replicas' loads keep storing nothing");
    }
  } else if (milliseconds_left == -1 &&
             !std::exchange(has_tried_takeover_, true)) {
    // No holder writes a lease that never expires, and none has renewed it.
    return send_claim(&awaited_lease_);
  }
  const Tick now = real_now();
  if (now >= give_up_at_) {
    return give_up(absl::StatusCode::kDeadlineExceeded,
                   "gave up waiting for another replica's load");
  }
  enter(State::kWaiting);
  retries_ = 0;
  int64_t milliseconds = ticks(keyspace_->rules().lease) / kMillisecond;
  if (milliseconds_left >= 0)
    milliseconds = std::min(milliseconds, milliseconds_left);
  const Tick when =
      std::min(now + (milliseconds + 1) * kMillisecond, give_up_at_);
  mailbox_->set_deadline(when + engine_.settings().stall_limit());
  timer_.set(when, [this] { send_claim(nullptr); });
}

void Lease::give_up(absl::StatusCode code, const char* why) {
  const Error error{code, "cache " + keyspace_->rules().name + ": " + why};
  engine_.monitor().report(error);
  fail(error);
}

// Through the loop, since the connection may be in the middle of closing.
void Lease::wake() {
  if (state_ == State::kWaiting) timer_.set(0, [this] { send_claim(nullptr); });
}

bool Lease::will_read_again_for(const Keyspace& keyspace) const {
  return &keyspace == keyspace_.get() && state_ != State::kIdle &&
         state_ != State::kHolding && keyspace.is_unerased_since(key_, mark_);
}

// Renews the lease while the loader runs, so that it can be short and yet serve
// a slow load.
void Lease::hold() {
  enter(State::kHolding);
  const Duration life = keyspace_->rules().lease;
  const Tick when = real_now() + ticks(life) / 3;
  if (when >= give_up_at_) return;
  timer_.set(when, [this, life] {
    enter(State::kRenewing);
    send(Request::Kind::kOnce,
         {swap_command(lease_, lease_, life), read_command(kHeaderSize)},
         &Lease::on_renewal);
  });
}

void Lease::on_renewal(Response& response) {
  const bool is_ours = !response.error && response.replies[1].text == lease_;
  const bool is_lost =
      !response.error && !is_ours && !response.replies[1].is_error();
  if (is_lost) give_up_at_ = kNoTime;
  hold();
  // In place of the invalidations that will_read_again_for() has held back.
  if (is_lost) keyspace_->erase_locally(key_);
}

void Lease::fill(std::shared_ptr<Mailbox> mailbox, const std::string& stored) {
  mailbox_ = std::move(mailbox);
  if (state_ == State::kIdle) return abandon();
  enter(State::kFilling);
  value_header_ = header_of(stored);
  send(Request::Kind::kPersistent,
       {swap_command(lease_, stored, keyspace_->rules().ttl),
        read_command(kHeaderSize)},
       &Lease::on_fill);
}

// The read decides, since the script may have run twice, and the key may have
// changed between the two.
void Lease::on_fill(Response& response) {
  if (response.error) return fail(response.error);
  for (const Reply& reply : response.replies) {
    if (reply.is_error()) return fail(report(reply));
  }
  lease_.clear();
  enter(State::kIdle);
  answer(response.replies[1].text == value_header_ ? Answer::Kind::kDone
                                                   : Answer::Kind::kRefused,
         response);
}

std::string Lease::swap_command(std::string_view header,
                                std::string_view replacement,
                                Duration life) const {
  return format_command({"EVAL", kSwapScript, "1", redis_key_, header,
                         replacement, in_milliseconds(life)});
}

std::string Lease::read_command(size_t length) const {
  return format_command(
      {"GETRANGE", redis_key_, "0", std::to_string(length - 1)});
}

void Lease::send(Request::Kind kind, std::vector<std::string> commands,
                 Handler handler) {
  if (mailbox_)
    mailbox_->set_deadline(real_now() + engine_.settings().stall_limit());
  engine_.router().send({slot_of(redis_key_), kind, std::move(commands),
                         [self = shared_from_this(), request = ++last_request_,
                          handler](Response response) {
                           if (request == self->last_request_)
                             ((*self).*handler)(response);
                         }});
}

Error Lease::report(const Reply& reply) const {
  Error error = error_of(reply);
  error.message = "cache " + keyspace_->rules().name + ": " + error.message;
  engine_.monitor().report(error);
  return error;
}

// Spares the other replicas the wait for the lease to run out.
void Lease::release() {
  if (lease_.empty()) return;
  engine_.router().send(
      {slot_of(redis_key_),
       Request::Kind::kPersistent,
       {swap_command(std::exchange(lease_, {}), "", Duration())},
       nullptr});
}

void Lease::enter(State state) {
  timer_.cancel();
  const State previous = std::exchange(state_, state);
  if (previous == State::kIdle && state != State::kIdle) {
    engine_.add_lease(redis_key_, shared_from_this());
  } else if (previous != State::kIdle && state == State::kIdle) {
    engine_.remove_lease(redis_key_, *this);
  }
}

void Lease::answer(Answer::Kind kind, Response& response, Answer answer) {
  answer.kind = kind;
  answer.sent = response.sent;
  answer.freshness = std::move(response.freshness);
  std::exchange(mailbox_, nullptr)->deliver(std::move(answer));
}

void Lease::fail(Error error) {
  ++last_request_;
  release();
  enter(State::kIdle);
  if (mailbox_)
    std::exchange(mailbox_, nullptr)->deliver(Answer::failed(std::move(error)));
}

}  // namespace shardcache::redis::internal
