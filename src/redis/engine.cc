#include "src/redis/engine.h"

#include <unistd.h>

#include <chrono>
#include <exception>
#include <memory>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/redis/keyspace.h"
#include "src/redis/lease.h"

namespace shardcache::redis::internal {

void check_length(const char* field, Duration length) {
  if (length < std::chrono::milliseconds(1) ||
      length > std::chrono::hours(24 * 3653)) {
    core::reject_option(field, "from 1 ms to 10 years");
  }
}

Engine::Engine(Settings settings, Monitor::OnError on_error)
    : settings_(std::move(settings)),
      process_(getpid()),
      callbacks_(std::make_shared<EventLoop>()),
      monitor_(callbacks_, std::move(on_error)),
      io_{settings_, std::make_shared<EventLoop>(), monitor_, *this,
          renewals_} {
  std::random_device random;
  for (char& byte : last_token_) byte = static_cast<char>(random());
}

Engine::~Engine() = default;

void Engine::start() {
  post([this] { router_.emplace(io_); });
  callbacks_->start();
  if (const auto error = core::capture([this] { io_.loop->start(); })) {
    callbacks_->stop();
    std::rethrow_exception(error);
  }
}

bool Engine::is_in_forked_child() const { return getpid() != process_; }

void Engine::stop() {
  post([this] {
    for (const auto& lease : all_leases()) lease->abandon();
    router_->shut_down();
    monitor_.set_status(client_destroyed());
  });
  io_.loop->stop();
  callbacks_->stop();
}

std::shared_ptr<Mailbox> Engine::ask(Step step, Mailbox::Receiver receiver) {
  auto mailbox =
      std::make_shared<Mailbox>(real_now() + settings_.stall_limit());
  const bool waits_for_itself = !receiver && io_.loop->is_current_thread();
  if (receiver) mailbox->forward(callbacks_, std::move(receiver));
  if (waits_for_itself) {
    mailbox->deliver(Answer::stalled(
        "a value's destructor on the Redis client's I/O thread cannot wait for "
        "Redis"));
  }
  if (!io_.loop->post([take = std::move(step), mailbox] { take(mailbox); })) {
    mailbox->deliver(Answer::failed(client_destroyed()));
  }
  return mailbox;
}

Error Engine::delete_key(const std::string& redis_key) {
  const auto step = [this, redis_key](const std::shared_ptr<Mailbox>& mailbox) {
    mailbox->set_deadline(real_now() + settings_.stall_limit());
    router_->send({slot_of(redis_key),
                   Request::Kind::kPersistent,
                   {format_command({"DEL", redis_key})},
                   [this, mailbox](const Response& response) {
                     on_deleted(response, mailbox);
                   }});
  };
  return ask(step)->wait().error;
}

// The server announces our own DEL right behind its reply. Answering through
// the loop lets that be handled first, or it would cut off the caller's next
// load.
void Engine::on_deleted(const Response& response,
                        const std::shared_ptr<Mailbox>& mailbox) {
  Answer answer;
  answer.error =
      response.error ? response.error : error_of(response.replies[0]);
  if (!answer.error) answer.kind = Answer::Kind::kDone;
  const auto deliver = [mailbox, answer] { mailbox->deliver(answer); };
  if (!io_.loop->post(deliver)) deliver();
}

// Counts up from a random start, which sets this client's apart from all
// others.
Token Engine::new_token() {
  for (char& byte : last_token_) {
    byte = static_cast<char>(static_cast<unsigned char>(byte) + 1);
    if (byte != 0) break;
  }
  return last_token_;
}

void Engine::add_lease(const std::string& redis_key,
                       std::shared_ptr<Lease> lease) {
  leases_.emplace(redis_key, std::move(lease));
}

void Engine::remove_lease(const std::string& redis_key, const Lease& lease) {
  for (auto [it, end] = leases_.equal_range(redis_key); it != end; ++it) {
    if (it->second.get() != &lease) continue;
    leases_.erase(it);
    return;
  }
}

void Engine::on_invalidated(std::string_view key) {
  Leases leases;
  for (auto [it, end] = leases_.equal_range(key); it != end; ++it) {
    leases.push_back(it->second);
  }
  for (const auto& lease : leases) lease->wake();
  Keyspace::for_each_holder(key,
                            [&](Keyspace& holder, std::string_view own_key) {
                              if (&holder.engine() != this) return;
                              for (const auto& lease : leases) {
                                if (lease->will_read_again_for(holder)) return;
                              }
                              holder.erase_locally(own_key);
                            });
}

void Engine::on_tracking_lost() {
  for (const auto& lease : all_leases()) lease->wake();
}

Engine::Leases Engine::all_leases() const {
  Leases leases;
  for (const auto& [key, lease] : leases_) leases.push_back(lease);
  return leases;
}

}  // namespace shardcache::redis::internal
