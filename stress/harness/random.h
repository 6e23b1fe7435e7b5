#ifndef SHARDCACHE_STRESS_HARNESS_RANDOM_H_
#define SHARDCACHE_STRESS_HARNESS_RANDOM_H_

#include <cstdint>
#include <initializer_list>
#include <random>

namespace shardcache::stress {

// Seeded choices. The standard's distributions differ between libraries, and a
// seed would not replay.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  uint64_t bits() { return engine_(); }
  uint32_t below(uint64_t bound) {
    return static_cast<uint32_t>(bits() % bound);
  }
  bool one_in(uint64_t count) { return below(count) == 0; }
  template <class T>
  T among(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_RANDOM_H_
