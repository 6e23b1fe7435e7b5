#include "shardcache/internal/shards/load_table.h"

#include <cstdint>
#include <memory>

namespace shardcache::internal {

bool LoadTable::contains(uint64_t hash, const LoadRecord* load) const noexcept {
  const auto is_it = [load](const LoadRecord& other) { return &other == load; };
  return find(hash, is_it) != nullptr;
}

void LoadTable::for_each(
    absl::FunctionRef<void(uint64_t, LoadRecord*)> visit) const {
  if (loads_ == nullptr) return;
  for (const auto& [hash, load] : *loads_) visit(hash, load);
}

void LoadTable::add(uint64_t hash, LoadRecord* load) {
  if (loads_ == nullptr) loads_ = std::make_unique<Map>();
  loads_->emplace(hash, load);
}

void LoadTable::remove(uint64_t hash, const LoadRecord* load) noexcept {
  if (loads_ == nullptr) return;
  for (auto [it, end] = loads_->equal_range(hash); it != end; ++it) {
    if (it->second != load) continue;
    loads_->erase(it);
    return;
  }
}

}  // namespace shardcache::internal
