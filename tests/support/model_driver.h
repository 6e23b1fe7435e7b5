#ifndef SHARDCACHE_TESTS_SUPPORT_MODEL_DRIVER_H_
#define SHARDCACHE_TESTS_SUPPORT_MODEL_DRIVER_H_

#include <string>
#include <string_view>

#include "shardcache/stats.h"

namespace shardcache::test {

struct ModelRun {
  // Empty, or else the options, the calls, and how the last broke the contract.
  std::string fault;
  Stats stats;
};

// Decodes any bytes into a cache's options and a sequence of calls, and checks
// the cache against a Model after each. The same bytes give the same run.
ModelRun run_against_model(std::string_view bytes);

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_MODEL_DRIVER_H_
