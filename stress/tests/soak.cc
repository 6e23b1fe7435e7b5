// Runs the stress workload for a number of seconds. See tools/soak.

#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <list>
#include <string>
#include <vector>

#include "absl/base/config.h"
#include "absl/strings/numbers.h"
#include "stress/harness/random.h"
#include "stress/harness/scenario.h"
#include "stress/harness/thread_group.h"
#include "stress/harness/workload.h"
#include "tests/support/seed.h"

#if defined(ABSL_HAVE_THREAD_SANITIZER) || defined(ABSL_HAVE_ADDRESS_SANITIZER)
#define SHARDCACHE_SOAK_SANITIZED
#include <sanitizer/allocator_interface.h>
#endif

namespace shardcache::stress {
namespace {

using Clock = std::chrono::steady_clock;

// What tables, ghost entries and the allocator's own caches may add.
constexpr size_t kAllowedGrowthKib = 256;

size_t heap_kib() {
#ifdef SHARDCACHE_SOAK_SANITIZED
  return __sanitizer_get_current_allocated_bytes() / 1024;
#else
  const auto info = mallinfo2();
  return (info.uordblks + info.hblkhd) / 1024;
#endif
}

size_t peak_resident_kib() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

// Some caches last the whole run, so that whatever builds up in one shows.
// Others last a round, to try ever new options.
class Soak {
 public:
  Soak() {
    for (const Build build : kBuilds) {
      for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
        Scenario scenario = draw(build, policy, random_.among({8, 300}));
        scenario.clears = false;  // That would free what has built up.
        long_lived_.emplace_back(scenario, group_);
      }
    }
  }

  // Returns whether it found no fault.
  bool run_cycle() {
    for (Workload& workload : long_lived_) {
      if (!run_round(workload)) return false;
    }
    for (const Build build : kBuilds) {
      Workload workload(
          draw(build, random_.among({Policy::kLru, Policy::kAdaptive}),
               random_.among({1, 2, 4, 8, 32, 200, 2000, 30'000})),
          group_);
      if (!run_round(workload)) return false;
      short_lived_counts_ += workload.counts();
    }
    heap_kib_.push_back(heap_kib());
    return true;
  }

  size_t cycles() const { return heap_kib_.size(); }

  void print_progress(std::chrono::seconds elapsed) const {
    std::cout << elapsed.count() << " s: " << counts()[Counts::kCalls]
              << " calls, heap " << heap_kib_.back() << " KiB" << std::endl;
  }

  // Returns whether memory stayed flat.
  bool conclude() const {
    const auto quarter = static_cast<ptrdiff_t>((cycles() + 3) / 4);
    const size_t early =
        *std::max_element(heap_kib_.begin(), heap_kib_.begin() + quarter);
    const size_t late =
        *std::min_element(heap_kib_.end() - quarter, heap_kib_.end());
    const bool flat = late <= early + kAllowedGrowthKib;
    std::cout << "work:     " << counts() << "\nchecks:   " << rounds_
              << " histories, no fault\nmemory:   heap between rounds at most "
              << early << " KiB in the first quarter, at least " << late
              << " KiB in the last: " << (flat ? "flat" : "GROWING")
              << "; peak resident " << peak_resident_kib()
              << " KiB\nprogress: the longest stall of a thread was "
              << group_.longest_stall().count() << " ms\n";
    return flat;
  }

 private:
  Scenario draw(Build build, Policy policy, uint32_t keys) {
    Scenario scenario = Scenario::draw(random_.below(1'000'000'000), keys);
    scenario.build = build;
    scenario.policy = policy;
    scenario.threads = random_.among({2, 3, 4, 8, 16, 64});
    scenario.calls = 20'000 / scenario.threads;
    return scenario;
  }

  bool run_round(Workload& workload) {
    ++rounds_;
    std::string fault;
    round_watchdog_.run(1, [&](int) { fault = workload.run_round(); });
    if (!fault.empty()) std::cerr << "FAULT: " << fault << '\n';
    return fault.empty();
  }

  Counts counts() const {
    Counts sum = short_lived_counts_;
    for (const Workload& workload : long_lived_) sum += workload.counts();
    return sum;
  }

  Random random_{test::seed()};
  FreeThreadGroup group_;
  // Reports a stall outside the workload's threads, such as in a wait for
  // background work.
  FreeThreadGroup round_watchdog_{std::chrono::minutes(3)};
  std::list<Workload> long_lived_;
  Counts short_lived_counts_;
  uint64_t rounds_ = 0;
  std::vector<uint32_t> heap_kib_;  // After each cycle.
};

bool soak_for(std::chrono::seconds length) {
  Soak soak;
  const Clock::time_point start = Clock::now();
  std::chrono::seconds elapsed(0);
  // Memory takes two readings to compare.
  for (auto next_print = elapsed; elapsed < length || soak.cycles() < 2;) {
    if (!soak.run_cycle()) return false;
    elapsed =
        std::chrono::duration_cast<std::chrono::seconds>(Clock::now() - start);
    if (elapsed < next_print) continue;
    soak.print_progress(elapsed);
    next_print = elapsed + std::max(length / 10, std::chrono::seconds(1));
  }
  return soak.conclude();
}

}  // namespace
}  // namespace shardcache::stress

int main(int argc, char** argv) {
  uint32_t seconds = 0;
  if (argc != 2 || !absl::SimpleAtoi(argv[1], &seconds)) {
    std::cerr << "usage: soak SECONDS\n";
    return 2;
  }
  return shardcache::stress::soak_for(std::chrono::seconds(seconds)) ? 0 : 1;
}
