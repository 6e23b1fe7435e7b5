#ifndef SHARDCACHE_STRESS_SCHEDULER_MEMORY_MODEL_H_
#define SHARDCACHE_STRESS_SCHEDULER_MEMORY_MODEL_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <unordered_map>
#include <vector>

namespace shardcache::stress {

// Tracks happens-before by the declared memory orders alone, with vector
// clocks, and says which older values a load may still return. It allows a
// subset of what C++ does: stores to one place take effect in the order in
// which they ran, and no load sees a store that has not run. It has no fences.
class MemoryModel {
 public:
  static constexpr int kMaxThreads = 8;

  MemoryModel();

  // `newest` is the atomic's value before the call. load() returns the value
  // from `age` stores ago, or the oldest that the thread may see.
  uint64_t load(int thread, const void* place, uint64_t newest,
                std::memory_order order, size_t age);
  void store(int thread, const void* place, uint64_t newest, uint64_t value,
             std::memory_order order);
  void read_modify_write(int thread, const void* place, uint64_t newest,
                         uint64_t value, std::memory_order order);
  // A new object has been made there.
  void forget(const void* place) { atomics_.erase(place); }

  // For data that is not atomic. Returns false if the access is a data race.
  bool access(int thread, const void* place, bool writes);

 private:
  // A time for each thread. 0 is never.
  using Clock = std::array<uint32_t, kMaxThreads>;

  struct Store {
    uint64_t value = 0;
    Clock released{};  // What a load that acquires it learns.
    Clock seen{};      // When each thread first wrote or read it.
    // Written or read by a seq_cst operation, so later ones see no older store.
    bool is_sequenced = false;
  };
  struct Accesses {
    Clock reads{};
    Clock writes{};
  };

  std::vector<Store>& stores_of(const void* place, uint64_t newest);
  bool has_seen(int thread, const Store& store) const;
  void note_seen(int thread, Store& store, std::memory_order order);
  void append(int thread, std::vector<Store>& stores, Store store,
              std::memory_order order);

  std::array<Clock, kMaxThreads> clocks_{};
  std::unordered_map<const void*, std::vector<Store>> atomics_;
  std::unordered_map<const void*, Accesses> plain_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_SCHEDULER_MEMORY_MODEL_H_
