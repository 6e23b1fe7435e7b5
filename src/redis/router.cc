#include "src/redis/router.h"

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"

namespace shardcache::redis::internal {
namespace {

// More redirects than this mean that the nodes do not agree yet.
constexpr int kPromptRedirects = 3;
constexpr Tick kRedirectPause = 5 * kMillisecond;

Error too_slow(const Connection& connection, Tick timeout) {
  return connection.named(
      {absl::StatusCode::kDeadlineExceeded,
       "no answer within " + std::to_string(timeout / kMillisecond) + " ms"});
}

}  // namespace

Router::Router(const IoContext& io) : io_(io) {
  topology_.emplace(io, [this] { dispatch_waiting(); });
}

void Router::send(Request request) {
  const Id id = ++last_id_;
  Active& active =
      active_.try_emplace(id, std::move(request), *io_.loop).first->second;
  if (!topology_) return fail(id, client_destroyed());
  active.deadline.set(real_now() + io_.settings.timeout,
                      [this, id] { time_out(id); });
  Connection& target = target_of(active);
  if (active.request.kind == Request::Kind::kPersistent && !target.is_ready()) {
    // It waits for a new attempt, whatever became of the last one.
    target.connect_soon();
    waiting_.insert(id);
  } else {
    dispatch(id);
  }
}

void Router::shut_down() {
  topology_.reset();
  while (!active_.empty()) fail(active_.begin()->first, client_destroyed());
}

Connection& Router::target_of(const Active& active) {
  return active.asked ? topology_->node_at(*active.asked)
                      : topology_->owner_of(active.request.slot);
}

void Router::dispatch(Id id) {
  Active& active = active_.at(id);
  Connection& target = target_of(active);
  if (active.request.kind == Request::Kind::kOnce) {
    if (target.error()) return fail(id, target.error());
    if (target.is_overdue()) return time_out(id);
  }
  if (!target.is_ready()) {
    if (target.error() && target.is_backing_off())
      return fail(id, target.error());
    waiting_.insert(id);
    return;
  }
  // ASKING lasts for one command.
  std::vector<std::string> asking;
  for (size_t i = 0; active.asked && i < active.request.commands.size(); ++i) {
    asking.push_back(format_command({"ASKING"}));
    asking.push_back(active.request.commands[i]);
  }
  const auto& commands = active.asked ? asking : active.request.commands;
  io_.monitor.add(Monitor::kRequests);
  io_.monitor.add(Monitor::kCommands, commands.size());
  active.was_sent = true;
  target.send(commands, [this, id, &target, sent = io_.settings.now()](
                            std::vector<Reply> replies) {
    if (active_.count(id) != 0)
      on_replies(id, target, sent, std::move(replies));
  });
}

void Router::dispatch_waiting() {
  for (const Id id : std::exchange(waiting_, {})) dispatch(id);
}

void Router::on_replies(Id id, Connection& source, Tick sent,
                        std::vector<Reply> replies) {
  Active& active = active_.at(id);
  if (replies.empty()) {
    if (active.request.kind == Request::Kind::kOnce) {
      return fail(id, source.named(unavailable("the connection broke")));
    }
    source.connect_soon();
    waiting_.insert(id);
    return;
  }
  Response response{{}, true, {}, sent, nullptr};
  for (size_t i = 0; i < replies.size(); ++i) {
    if (const auto redirect = parse_redirect(replies[i], source.endpoint())) {
      return follow(id, *redirect);
    }
    if (!active.asked || i % 2 == 1)
      response.replies.push_back(std::move(replies[i]));
  }
  // A node that is only importing a slot cannot vouch for it in its heartbeats.
  if (!active.asked) response.freshness = source.track(active.request.slot);
  finish(id, std::move(response));
}

void Router::follow(Id id, const Redirect& redirect) {
  io_.monitor.add(Monitor::kRedirects);
  Active& active = active_.at(id);
  active.asked.reset();
  if (redirect.is_permanent) {
    topology_->assign(active.request.slot, topology_->node_at(redirect.target));
  } else {
    active.asked = redirect.target;
  }
  if (++active.redirects <= kPromptRedirects) return dispatch(id);
  active.pause.set(real_now() + kRedirectPause, [this, id] { dispatch(id); });
}

// The connection stays: it skips the replies when they come.
void Router::time_out(Id id) {
  const Connection& target = target_of(active_.at(id));
  const Error error = too_slow(target, io_.settings.timeout);
  io_.monitor.add(Monitor::kTimeouts);
  io_.monitor.report(error);
  fail(id, target.error() ? target.error() : error);
}

void Router::fail(Id id, Error error) {
  finish(id, {std::move(error), active_.at(id).was_sent, {}, 0, nullptr});
}

void Router::finish(Id id, Response response) {
  const auto done = std::move(active_.at(id).request.done);
  active_.erase(id);
  waiting_.erase(id);
  if (done) done(std::move(response));
}

}  // namespace shardcache::redis::internal
