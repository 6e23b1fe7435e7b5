#include "src/runtime.h"

namespace shardcache::internal {

Runtime& runtime() noexcept {
  // All zeroes at compile time, so slots that no thread uses take no memory.
  static union Immortal {
    constexpr Immortal() : value() {}
    ~Immortal() {}  // NOLINT(modernize-use-equals-default): that deletes it.
    Runtime value;
  } instance;
  return instance.value;
}

}  // namespace shardcache::internal
