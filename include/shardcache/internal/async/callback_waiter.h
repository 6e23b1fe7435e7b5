// How an asynchronous caller's `done` gets its result.

#ifndef SHARDCACHE_INTERNAL_ASYNC_CALLBACK_WAITER_H_
#define SHARDCACHE_INTERNAL_ASYNC_CALLBACK_WAITER_H_

#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "absl/base/attributes.h"
#include "absl/base/config.h"
#include "absl/status/statusor.h"
#include "shardcache/async.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/loading/async_waiter.h"
#include "shardcache/internal/loading/delivery_queue.h"
#include "shardcache/internal/loading/detached_value.h"
#include "shardcache/internal/loading/load_request.h"
#include "shardcache/internal/sync/task_gate.h"

namespace shardcache::internal {

// The part of a waiter that does not depend on the type of its callback. It may
// outlive the cache, so it reaches the cache only through the gate.
template <class S>
class ValueWaiter : public AsyncWaiter {
 public:
  using V = typename S::Value;

  // Gives it a value to deliver in place of the load's result. Called before
  // start(), or under the load's mutex while the waiter is listed.
  void set_value(Handle<V> value) noexcept { value_ = std::move(value); }

  // For serve_stale_on_error. Called before start().
  void accept_stale() noexcept { accepts_stale_ = true; }
  bool accepts_stale() const noexcept { return accepts_stale_; }

 protected:
  explicit ValueWaiter(S& store) noexcept
      : store_(store), gate_(store.gate()) {}

  // Lets go of the load and the value, so that `done` runs with no entry
  // pinned. If the value cannot be copied, the result says why.
  absl::StatusOr<V> take_result(LoadPtr& load, bool is_cancelled) noexcept {
    const LoadPtr ended = std::move(load);
    Handle<V> value = std::move(value_);
    if (is_cancelled) return cancelled_wait().status;
    if (!value) {
      const auto& result = static_cast<const Pending&>(*ended);
      value = result.value ? result.value : stale_value(result.key);
      if (!value) return result.failure.as_status();
    }
#ifdef ABSL_HAVE_EXCEPTIONS
    try {
      return absl::StatusOr<V>(kAsValue, *value);
    } catch (...) {
      return status_of(std::current_exception());
    }
#else
    return absl::StatusOr<V>(kAsValue, *value);
#endif
  }

  // For what `done` threw.
  void report(const std::exception_ptr& error) noexcept {
    gate_->run([&] {
      store_.counters().add(Counters::kListenerFailures);
      store_.notifier().report_error(error);
    });
  }

 private:
  using Pending = PendingLoad<typename S::Key, V>;

  // Null if there is none, or if looking for it throws.
  Handle<V> stale_value(const typename S::Key& key) noexcept {
    Handle<V> value;
    if (accepts_stale_) {
      capture([&] { gate_->run([&] { value = pin_if_kept(store_, key); }); });
    }
    return value;
  }

  S& store_;
  const std::shared_ptr<TaskGate> gate_;
  Handle<V> value_;
  bool accepts_stale_ = false;
};

template <class S, class Done>
class CallbackWaiter final : public ValueWaiter<S> {
 public:
  template <class DoneArg>
  CallbackWaiter(S& store, DoneArg&& done)
      : ValueWaiter<S>(store),
        done_(std::in_place, std::forward<DoneArg>(done)) {}

 private:
  void call_done(AsyncWaiter::LoadPtr load,
                 bool is_cancelled) noexcept override {
    const DeferCancellation defer;
    // The result is built in the callback's parameter, so no move that throws
    // can come between the two.
    const std::exception_ptr error = capture(
        [&] { (*std::move(done_))(this->take_result(load, is_cancelled)); });
    if (error != nullptr) this->report(error);
    done_.reset();
  }

  std::optional<Done> done_;
};

template <class S, class Done>
std::shared_ptr<ValueWaiter<S>> make_waiter(S& store, Done&& done) {
  return std::make_shared<CallbackWaiter<S, std::decay_t<Done>>>(
      store, std::forward<Done>(done));
}

// Whether `done` can take a result, with one compile error if not.
template <class V, class Done>
constexpr bool require_callback() {
  constexpr bool kIsCallable =
      std::is_invocable_v<std::decay_t<Done>, absl::StatusOr<V>>;
  static_assert(kIsCallable,
                "the `done` of an asynchronous shardcache call must be "
                "callable with an absl::StatusOr<V>");
  return kIsCallable;
}

template <class S, class Done>
ABSL_ATTRIBUTE_NOINLINE Ticket queue_hit(S& store, typename S::Value value,
                                         Done&& done) {
  auto held = DetachedValue<typename S::Value>::make(std::move(value));
  auto waiter = make_waiter(store, std::forward<Done>(done));
  waiter->set_value(std::move(held));
  AsyncWaiter::start(waiter, nullptr);
  return Ticket(std::move(waiter));
}

// Calls `done` with the value of a hit. That allocates nothing, unless the
// thread is so deep in callbacks that this one has to be queued.
template <class S, class Done>
SHARDCACHE_INTERNAL_INLINE inline Ticket deliver_hit(S& store,
                                                     typename S::Value&& value,
                                                     Done&& done) {
  using Result = absl::StatusOr<typename S::Value>;
  if (ABSL_PREDICT_FALSE(delivery_queue.is_too_deep())) {
    return queue_hit(store, std::move(value), std::forward<Done>(done));
  }
  DeliveryScope deliveries;
  DeliveryFrame frame;
  if constexpr (std::is_invocable_v<Done, Result>) {
    std::forward<Done>(done)(Result(kAsValue, std::move(value)));
  } else {
    // It is const, and only a copy can be called.
    std::decay_t<Done>{done}(Result(kAsValue, std::move(value)));
  }
  return {};
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_ASYNC_CALLBACK_WAITER_H_
