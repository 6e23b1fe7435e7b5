#include "src/redis/mailbox.h"

#include <chrono>
#include <memory>
#include <mutex>
#include <utility>

#include "shardcache/internal/base/cancellation.h"

namespace shardcache::redis::internal {

Answer Mailbox::wait() {
  const core::DeferCancellation defer;
  std::unique_lock lock(mutex_);
  while (!is_delivered_) {
    const Tick left = deadline_ - real_now();
    if (left <= 0) return Answer::stalled();
    delivered_.wait_for(lock, std::chrono::nanoseconds(left));
  }
  return std::move(answer_);
}

void Mailbox::forward(std::shared_ptr<EventLoop> callbacks, Receiver receiver) {
  const std::lock_guard lock(mutex_);
  callbacks_ = std::move(callbacks);
  receiver_ = std::move(receiver);
  callbacks_->post([weak = weak_from_this()] {
    if (const auto self = weak.lock()) self->watch_deadline();
  });
}

void Mailbox::watch_deadline() {
  std::unique_lock lock(mutex_);
  if (is_delivered_) return;
  if (deadline_ <= real_now()) {
    lock.unlock();
    return deliver(Answer::stalled());
  }
  callbacks_->run_at(deadline_, [weak = weak_from_this()] {
    if (const auto self = weak.lock()) self->watch_deadline();
  });
}

void Mailbox::set_deadline(Tick deadline) {
  const std::lock_guard lock(mutex_);
  deadline_ = deadline;
}

void Mailbox::deliver(Answer answer) {
  std::unique_lock lock(mutex_);
  if (std::exchange(is_delivered_, true)) return;
  if (!receiver_) {
    answer_ = std::move(answer);
    lock.unlock();
    return delivered_.notify_one();
  }
  EventLoop::Task task = [receiver = std::exchange(receiver_, nullptr),
                          sent = std::move(answer)]() mutable {
    receiver(std::move(sent));
  };
  const std::shared_ptr<EventLoop> callbacks = callbacks_;
  lock.unlock();
  // NOLINTNEXTLINE(bugprone-use-after-move): a refused task is not moved from.
  if (!callbacks->post(std::move(task))) task();
}

}  // namespace shardcache::redis::internal
