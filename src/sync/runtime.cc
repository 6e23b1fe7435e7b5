#include "src/sync/runtime.h"

#include <new>

#include "absl/base/attributes.h"
#include "shardcache/internal/base/mix.h"
#include "src/base/platform.h"

namespace shardcache::internal {
namespace {

union Immortal {
  constexpr Immortal() : value() {}
  ~Immortal() {}  // NOLINT(modernize-use-equals-default): that deletes it.
  Runtime value;
};

// All zeroes at compile time, so slots that no thread uses take no memory. As a
// function-local static it would have a guard, which a fork could leave locked.
ABSL_CONST_INIT Immortal instance;

#ifdef SHARDCACHE_INTERNAL_POSIX

// random_seed() has a function-local static. If another thread is initialising
// it, this waits, as the child would otherwise wait for ever.
void prepare_for_fork() { random_seed(); }

// Only the forking thread lives on. It keeps its number and its slot, since it
// may be inside a read. The mutexes may be held by threads that are gone, so
// they are built anew and not destroyed.
void reset_in_child() {
  Runtime& shared = instance.value;
  shared.threads.forget_all_but(this_thread.runtime == &shared
                                    ? this_thread.number
                                    : ThreadRegistry::kCapacity);
  new (&shared.parking) ParkingLot();
  new (&shared.waits) WaitGraph();
  shared.processors.store(0, kRelaxed);  // A child is often confined afresh.
}

// The C library drops the handlers when their shared object is unloaded.
SHARDCACHE_INTERNAL_AT_LOAD void register_fork_handlers() {
  pthread_atfork(prepare_for_fork, nullptr, reset_in_child);
}

#endif

}  // namespace

Runtime& runtime() noexcept { return instance.value; }

}  // namespace shardcache::internal
