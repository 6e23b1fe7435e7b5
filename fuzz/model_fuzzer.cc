// Options and calls against the textbook model.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>

#include "tests/support/model_driver.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const shardcache::test::ModelRun run = shardcache::test::run_against_model(
      {reinterpret_cast<const char*>(data), size});
  if (run.fault.empty()) return 0;
  std::cerr << run.fault << '\n';
  std::abort();
}
