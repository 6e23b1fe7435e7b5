#include "shardcache/internal/base/errors.h"

#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace shardcache::internal {

void die(const char* message) noexcept {
  static_cast<void>(std::fprintf(stderr, "%s\n", message));
  std::abort();
}

void reject_option(const char* field, const std::string& allowed) {
  raise(std::invalid_argument(std::string("shardcache: ") + field +
                              " must be " + allowed));
}

}  // namespace shardcache::internal
