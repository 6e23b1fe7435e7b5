// The caches for threads that the operating system schedules.

#include <boost/thread/shared_mutex.hpp>
#include <chrono>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>

#include "shardcache/background.h"
#include "stress/harness/cache_subject.h"

namespace shardcache::stress {
namespace {

class Background {
 public:
  explicit Background(const Scenario& scenario) {
    // The queue is short, so that it also drops tasks.
    if (scenario.refresh == Refresh::kOnPool) {
      pool_.emplace(Scenario::kPoolThreads, /*queue_limit=*/4);
    }
    if (scenario.sweeps) sweeper_.emplace(std::chrono::milliseconds(1));
  }

  Executor executor() const { return pool_ ? pool_->executor() : nullptr; }

  template <class AnyCache>
  void watch(AnyCache& cache) {
    if (sweeper_) sweeper_->watch(cache);
  }

  // Later sweeps find nothing to do, as the clock has stopped.
  void settle() {
    if (pool_) pool_->wait_until_idle();
    if (sweeper_) sweeper_->sweep_now();
  }

 private:
  std::optional<RefreshPool> pool_;
  std::optional<Sweeper> sweeper_;
};

template <class K, class V, class Mutex>
std::unique_ptr<Subject> make(const Scenario& scenario, const Hooks& hooks) {
  return std::unique_ptr<Subject>(
      new CacheSubject<K, V, Mutex, Background>(scenario, hooks));
}

}  // namespace

std::unique_ptr<Subject> make_subject(const Scenario& scenario,
                                      const Hooks& hooks) {
  switch (scenario.build) {
    case Build::kPlain:
      return make<Key, Value, SharedMutex>(scenario, hooks);
    case Build::kTextBoxed:
      return make<std::string, BoxedValue, SharedMutex>(scenario, hooks);
    case Build::kStdBoxed:
      return make<Key, BoxedValue, std::shared_mutex>(scenario, hooks);
    case Build::kBoostText:
      return make<std::string, Value, boost::shared_mutex>(scenario, hooks);
  }
  return nullptr;
}

}  // namespace shardcache::stress
