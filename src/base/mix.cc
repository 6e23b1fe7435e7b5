#include "shardcache/internal/base/mix.h"

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <random>
#include <string_view>

#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {
namespace {

template <class Word>
uint64_t read(const char* from) {
  Word word;
  std::memcpy(&word, from, sizeof word);
  return word;
}

uint64_t process_secret() {
  // The time and an address stand in where the system has no random source.
  uint64_t secret = static_cast<uint64_t>(
      std::chrono::system_clock::now().time_since_epoch().count());
  secret = mix(secret) ^ reinterpret_cast<uintptr_t>(&process_secret);
  capture([&secret] {
    std::random_device device;
    secret ^= std::uniform_int_distribution<uint64_t>()(device);
  });
  return secret;
}

}  // namespace

uint64_t hash_bytes(std::string_view bytes, uint64_t seed) noexcept {
  const char* next = bytes.data();
  const size_t size = bytes.size();
  const char* end = next + size;
  const uint64_t mask = fold(seed, kGoldenRatio);
  // The length goes through a secret product, so no text can cancel it.
  uint64_t state = fold(seed ^ size, mask | 1);
  const auto absorb = [&](uint64_t a, uint64_t b) {
    state = fold(a ^ mask, b ^ state);
  };
  // Each case covers every byte, with reads that overlap at the end.
  if (size >= 16) {
    for (; end - next > 16; next += 16) {
      absorb(read<uint64_t>(next), read<uint64_t>(next + 8));
    }
    absorb(read<uint64_t>(end - 16), read<uint64_t>(end - 8));
  } else if (size >= 8) {
    absorb(read<uint64_t>(next), read<uint64_t>(end - 8));
  } else if (size >= 4) {
    absorb(read<uint32_t>(next), read<uint32_t>(end - 4));
  } else if (size > 0) {
    absorb(read<uint8_t>(next) << 8 | read<uint8_t>(next + size / 2),
           read<uint8_t>(end - 1));
  }
  return fold(state, kGoldenRatio);
}

uint64_t random_seed() noexcept {
  static const uint64_t secret = process_secret();
  static std::atomic<uint64_t> calls{0};  // Relaxed: only has to differ.
  return mix(secret + calls.fetch_add(kGoldenRatio, std::memory_order_relaxed));
}

}  // namespace shardcache::internal
