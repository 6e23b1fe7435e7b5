// Random options and calls, checked against the textbook model. tools/fuzz
// drives the same checks for as long as you like.

#include <cstddef>
#include <cstdint>
#include <random>
#include <string>

#include "gtest/gtest.h"
#include "tests/support/model_driver.h"
#include "tests/support/seed.h"

namespace shardcache::test {
namespace {

void run_scripts(int scripts, size_t length) {
  std::mt19937_64 random(seed() + length);
  Stats sum;
  for (int script = 0; script < scripts; ++script) {
    std::string bytes(length, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    const ModelRun run = run_against_model(bytes);
    ASSERT_TRUE(run.fault.empty()) << "script " << script << ": " << run.fault;
    sum.hits += run.stats.hits;
    sum.evictions += run.stats.evictions;
    sum.expirations += run.stats.expirations;
    sum.load_failures += run.stats.load_failures;
  }
  // Scripts that did none of these would agree with any model.
  for (const uint64_t count :
       {sum.hits, sum.evictions, sum.expirations, sum.load_failures}) {
    EXPECT_GT(count, 20U);
  }
}

TEST(Model, AgreesUnderManyOptions) { run_scripts(400, 400); }

TEST(Model, AgreesOverLongRuns) { run_scripts(24, 5000); }

}  // namespace
}  // namespace shardcache::test
