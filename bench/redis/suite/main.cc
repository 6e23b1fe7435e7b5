#include <algorithm>
#include <cstddef>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "bench/common/command.h"
#include "bench/common/table.h"
#include "bench/redis/suite/measurements.h"
#include "tests/redis/server.h"

namespace shardcache::bench {
namespace {

constexpr char kHelp[] =
    R"(Usage: tools/redis-bench [--valkey] [--quick] [--check] [PART...]

Measures the Redis layer against servers that it starts on loopback. The parts,
all of which run by default, are:

  hits          a local hit, beside a Cache with a ttl and a GET
  invalidation  how soon another replica drops its copy
  requests      what each kind of call asks of the server
  heartbeats    what an idle replica asks of the server
  loads         the source's loads with 1, 4 and 16 replicas

  --valkey  uses Valkey in place of Redis
  --quick   runs a twentieth as long, so its times say little
  --check   fails if a target is missed
)";

struct Part {
  const char* name;
  Measurement (*measure)(test::Flavor, size_t percent);
};

constexpr Part kParts[] = {{"hits", measure_hits},
                           {"invalidation", measure_invalidation},
                           {"requests", measure_requests},
                           {"heartbeats", measure_heartbeats},
                           {"loads", measure_loads}};

void run(const std::vector<std::string>& words) {
  const Arguments arguments(words, {}, {"--valkey", "--quick", "--check"});
  const test::Flavor flavor =
      arguments.has("--valkey") ? test::Flavor::kValkey : test::Flavor::kRedis;
  if (flavor > test::available_flavors().back()) {
    throw std::runtime_error(
        "--valkey needs micromamba, or a prefix in SHARDCACHE_VALKEY");
  }
  std::vector<Part> parts;
  for (const std::string& name : arguments.operands()) {
    const Part* part =
        std::find_if(std::begin(kParts), std::end(kParts),
                     [&](const Part& each) { return name == each.name; });
    if (part == std::end(kParts))
      throw std::runtime_error("there is no part " + name + "; see --help");
    parts.push_back(*part);
  }
  if (parts.empty()) parts.assign(std::begin(kParts), std::end(kParts));

  bool has_missed = false;
  for (const Part& part : parts) {
    const Measurement result =
        part.measure(flavor, arguments.has("--quick") ? 5 : 100);
    std::cout << to_markdown(result.table);
    for (const std::string& miss : result.missed_targets)
      std::cout << "Target missed: " << miss << '\n';
    std::cout << '\n' << std::flush;
    has_missed |= !result.missed_targets.empty();
  }
  if (has_missed && arguments.has("--check"))
    throw std::runtime_error("a target was missed");
}

}  // namespace
}  // namespace shardcache::bench

int main(int argc, char** argv) {
  return shardcache::bench::run_command(argc, argv, shardcache::bench::kHelp,
                                        shardcache::bench::run);
}
