#include "stress/scheduler/memory_model.h"

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace shardcache::stress {
namespace {

constexpr size_t kStoresKept = 6;

bool acquires(std::memory_order order) {
  return order != std::memory_order_relaxed &&
         order != std::memory_order_release;
}

bool releases(std::memory_order order) {
  return order == std::memory_order_release ||
         order == std::memory_order_acq_rel ||
         order == std::memory_order_seq_cst;
}

template <class Clock>
void merge(Clock& into, const Clock& from) {
  for (size_t i = 0; i < into.size(); ++i) into[i] = std::max(into[i], from[i]);
}

}  // namespace

MemoryModel::MemoryModel() {
  for (int t = 0; t < kMaxThreads; ++t) clocks_[t][t] = 1;
}

uint64_t MemoryModel::load(int thread, const void* place, uint64_t newest,
                           std::memory_order order, size_t age) {
  std::vector<Store>& stores = stores_of(place, newest);
  Store* store = &stores.back();
  for (; age > 0 && store != stores.data(); --age, --store) {
    if (has_seen(thread, *store) ||
        (order == std::memory_order_seq_cst && store->is_sequenced)) {
      break;
    }
  }
  note_seen(thread, *store, order);
  if (acquires(order)) merge(clocks_[thread], store->released);
  return store->value;
}

void MemoryModel::store(int thread, const void* place, uint64_t newest,
                        uint64_t value, std::memory_order order) {
  append(thread, stores_of(place, newest), {value}, order);
}

void MemoryModel::read_modify_write(int thread, const void* place,
                                    uint64_t newest, uint64_t value,
                                    std::memory_order order) {
  load(thread, place, newest, order, 0);
  std::vector<Store>& stores = stores_of(place, newest);
  // It continues the release sequence.
  append(thread, stores, {value, stores.back().released}, order);
}

bool MemoryModel::access(int thread, const void* place, bool writes) {
  Accesses& earlier = plain_[place];
  const Clock& now = clocks_[thread];
  for (int t = 0; t < kMaxThreads; ++t) {
    if (earlier.writes[t] > now[t] || (writes && earlier.reads[t] > now[t])) {
      return false;
    }
  }
  (writes ? earlier.writes : earlier.reads)[thread] = now[thread];
  return true;
}

std::vector<MemoryModel::Store>& MemoryModel::stores_of(const void* place,
                                                        uint64_t newest) {
  std::vector<Store>& stores = atomics_[place];
  if (stores.empty()) stores.push_back({newest});
  return stores;
}

// Whether a write or read of the store happens before the thread's next step.
bool MemoryModel::has_seen(int thread, const Store& store) const {
  for (int t = 0; t < kMaxThreads; ++t) {
    if (store.seen[t] != 0 && store.seen[t] <= clocks_[thread][t]) return true;
  }
  return false;
}

void MemoryModel::note_seen(int thread, Store& store, std::memory_order order) {
  if (store.seen[thread] == 0) store.seen[thread] = clocks_[thread][thread];
  if (order == std::memory_order_seq_cst) store.is_sequenced = true;
}

void MemoryModel::append(int thread, std::vector<Store>& stores, Store store,
                         std::memory_order order) {
  note_seen(thread, store, order);
  if (releases(order)) {
    merge(store.released, clocks_[thread]);
    ++clocks_[thread][thread];
  }
  if (stores.size() == kStoresKept) stores.erase(stores.begin());
  stores.push_back(store);
}

}  // namespace shardcache::stress
