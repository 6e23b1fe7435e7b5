#ifndef SHARDCACHE_SRC_REDIS_ENGINE_H_
#define SHARDCACHE_SRC_REDIS_ENGINE_H_

#include <sys/types.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "src/redis/connection.h"
#include "src/redis/event_loop.h"
#include "src/redis/format.h"
#include "src/redis/mailbox.h"
#include "src/redis/monitor.h"
#include "src/redis/router.h"
#include "src/redis/settings.h"

namespace shardcache::redis::internal {

class Lease;

// The inside of a Client. Its caches share it, so it may outlive its threads;
// every request then fails.
//
// The I/O thread owns the connections and the leases. The only user code that
// it runs is the clock and the destructors of invalidated values. The callback
// thread runs on_error and the steps of asynchronous loads.
class Engine final : TrackingListener {
 public:
  Engine(Settings settings, Monitor::OnError on_error);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine();

  // For any thread ------------------------------------------------------------

  void start();
  // Fails what is in progress, and ends both threads.
  void stop();
  bool is_in_forked_child() const;

  const Settings& settings() const { return settings_; }
  const RenewalCount& renewals() const { return renewals_; }
  Monitor& monitor() { return monitor_; }
  bool is_callback_thread() const { return callbacks_->is_current_thread(); }

  // Has the I/O thread take a step, which answers through the mailbox. Without
  // a receiver, the caller is to wait on the mailbox that this returns.
  using Step = std::function<void(const std::shared_ptr<Mailbox>&)>;
  std::shared_ptr<Mailbox> ask(Step step, Mailbox::Receiver receiver = nullptr);
  void post(EventLoop::Task task) { io_.loop->post(std::move(task)); }
  Error delete_key(const std::string& redis_key);

  // For the I/O thread --------------------------------------------------------

  EventLoop& loop() { return *io_.loop; }
  Router& router() { return *router_; }
  Token new_token();
  // A lease hears of its key's changes between these two.
  void add_lease(const std::string& redis_key, std::shared_ptr<Lease> lease);
  void remove_lease(const std::string& redis_key, const Lease& lease);

 private:
  using Leases = std::vector<std::shared_ptr<Lease>>;

  void on_invalidated(std::string_view key) override;
  void on_tracking_lost() override;
  void on_deleted(const Response& response,
                  const std::shared_ptr<Mailbox>& mailbox);
  Leases all_leases() const;

  // Every hit reads this, so it shares its cache line only with constants.
  alignas(64) RenewalCount renewals_{0};
  const Settings settings_;
  const pid_t process_;
  const std::shared_ptr<EventLoop> callbacks_;
  Monitor monitor_;
  const IoContext io_;

  std::optional<Router> router_;
  std::multimap<std::string, std::shared_ptr<Lease>, std::less<>> leases_;
  Token last_token_{};
};

// Raises std::invalid_argument unless `length` is from 1 ms to 10 years.
void check_length(const char* field, Duration length);

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_ENGINE_H_
