// The caches that run under a Scheduler. It cannot see into other libraries'
// locks or threads, so these all have SharedMutex and no background work.

#include <memory>
#include <string>

#include "stress/harness/cache_subject.h"

namespace shardcache::stress {
namespace {

struct NoBackground {
  explicit NoBackground(const Scenario& /*scenario*/) {}
  static Executor executor() { return nullptr; }
  template <class AnyCache>
  void watch(AnyCache& /*cache*/) {}
  void settle() {}
};

}  // namespace

std::unique_ptr<Subject> make_subject(const Scenario& scenario,
                                      const Hooks& hooks) {
  if (scenario.build == Build::kPlain) {
    return std::make_unique<
        CacheSubject<Key, Value, SharedMutex, NoBackground>>(scenario, hooks);
  }
  return std::make_unique<
      CacheSubject<std::string, BoxedValue, SharedMutex, NoBackground>>(
      scenario, hooks);
}

}  // namespace shardcache::stress
