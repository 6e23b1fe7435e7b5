#include "shardcache/internal/storage/index.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "absl/numeric/bits.h"
#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {
namespace {

// In a table of one probe group, Abseil clears tombstones by growing it.
constexpr size_t kMinSlots = 31;
// With more, a table would have too few hash bits left to tell its nodes apart.
constexpr size_t kMaxTables = size_t{1} << 12;

uint32_t reverse_bits(uint32_t hash) {
  uint32_t reversed = 0;
  for (int i = 0; i < Node::kHashBits; ++i, hash >>= 1) {
    reversed = reversed << 1 | (hash & 1);
  }
  return reversed;
}

}  // namespace

Index::Index(const PageTable& pages) noexcept
    : only_table_(0, SlotHash{&pages}) {}
Index::~Index() = default;

bool Index::contains(uint32_t hash, NodeId id) const noexcept {
  bool found = false;
  find(hash, [&](NodeId other) { return found = other == id; });
  return found;
}

// The cursor counts through the hashes with their bits reversed. In that order
// each table holds one range, and a split or a merge moves no hash.
uint32_t Index::scan(uint32_t cursor,
                     absl::FunctionRef<void(NodeId)> visit) const {
  const uint32_t hash = reverse_bits(cursor);
  const uint32_t half = table_mask_ >> 1;
  // A table that is yet to be split has one bit less in common.
  const bool is_split = ((hash & half) | (half + 1)) < table_count_;
  const int common_bits = absl::popcount(is_split ? table_mask_ : half);
  const Table& table = table_for(hash);
  const uint32_t rest = (uint32_t{1} << (Node::kHashBits - common_bits)) - 1;
  const PageTable& pages = *table.hash_function().pages;
  for (const Slot slot : table) {
    if ((cursor & rest) == 0 ||
        reverse_bits(pages.node(slot.id).hash()) >= cursor) {
      visit(slot.id);
    }
  }
  return node_hash(uint64_t{cursor | rest} + 1);
}

void Index::swap(Index& other) noexcept {
  only_table_.swap(other.only_table_);
  tables_.swap(other.tables_);
  std::swap(size_, other.size_);
  std::swap(table_mask_, other.table_mask_);
  std::swap(table_count_, other.table_count_);
}

// The smallest table that takes `nodes` and one more.
Index::Table Index::table_with_room(size_t nodes) const {
  size_t slots = kMinSlots;
  while (max_nodes(slots) <= nodes) slots = 2 * slots + 1;
  // Some releases take this as a count of slots and some of elements. Both
  // round it up to `slots`.
  return Table(max_nodes(slots), only_table_.hash_function());
}

void Index::rebuild(Table& table) const {
  Table fresh = table_with_room(table.size());
  for (const Slot slot : table) fresh.insert(slot);
  table.swap(fresh);
}

void Index::grow(uint32_t hash) {
  if (size_ >= kNodesPerTable * (table_count_ + 1) &&
      table_count_ < kMaxTables) {
    split();
  }
  Table& table = table_for(hash);
  if (table.size() >= max_nodes(table.bucket_count())) rebuild(table);
}

// The large tables will do if there is no memory for small ones.
void Index::shrink(uint32_t hash) noexcept {
  Table& table = table_for(hash);
  if (size_ < kNodesPerTable / 4 * (table_count_ - 1)) {
    capture([this] { merge(); });
  } else if (table.bucket_count() > kMinSlots) {
    capture([&] { rebuild(table); });
  }
}

// Adds a table, and moves into it the nodes that now belong there.
void Index::split() {
  const uint32_t bit = absl::bit_floor(table_count_);
  if (tables_.capacity() <= table_count_) tables_.reserve(2 * table_count_);
  Table& source = table_for(table_count_ - bit);
  const PageTable& pages = *source.hash_function().pages;
  const auto side_of = [&](Slot slot) -> size_t {
    return (pages.node(slot.id).hash() & bit) != 0 ? 1 : 0;
  };
  std::array<size_t, 2> sizes{};
  for (const Slot slot : source) ++sizes[side_of(slot)];
  std::array<Table, 2> halves{table_with_room(sizes[0]),
                              table_with_room(sizes[1])};
  for (const Slot slot : source) halves[side_of(slot)].insert(slot);

  if (table_count_ == 1) {
    Table(0, source.hash_function()).swap(source);
    tables_.push_back(std::move(halves[0]));
  } else {
    source.swap(halves[0]);
  }
  tables_.push_back(std::move(halves[1]));
  set_table_count(tables_.size());
}

// Undoes the last split().
void Index::merge() {
  const uint32_t last = table_count_ - 1;
  Table& target = tables_[last - absl::bit_floor(last)];
  Table merged = table_with_room(target.size() + tables_[last].size());
  for (const Slot slot : target) merged.insert(slot);
  for (const Slot slot : tables_[last]) merged.insert(slot);

  if (last == 1) {
    only_table_.swap(merged);
    std::vector<Table>().swap(tables_);
  } else {
    target.swap(merged);
    tables_.pop_back();
  }
  set_table_count(last);
}

void Index::set_table_count(size_t count) noexcept {
  table_count_ = static_cast<uint32_t>(count);
  table_mask_ = absl::bit_ceil(table_count_) - 1;
}

}  // namespace shardcache::internal
