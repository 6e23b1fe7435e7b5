#ifndef SHARDCACHE_TESTS_SUPPORT_SEED_H_
#define SHARDCACHE_TESTS_SUPPORT_SEED_H_

#include <cstdint>
#include <cstdlib>
#include <iostream>

namespace shardcache::test {

// The seed of every random test: SHARDCACHE_SEED, or else 1. Printed once.
inline uint64_t seed() {
  static const uint64_t value = [] {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
    const char* text = std::getenv("SHARDCACHE_SEED");
    const uint64_t chosen =
        text == nullptr ? 1 : std::strtoull(text, nullptr, 10);
    std::cout << "SHARDCACHE_SEED=" << chosen << '\n' << std::flush;
    return chosen;
  }();
  return value;
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_SEED_H_
