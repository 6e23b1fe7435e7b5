#include "shardcache/internal/index.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "shardcache/internal/errors.h"

namespace shardcache::internal {
namespace {

// In a table of one probe group, Abseil clears tombstones by growing it.
constexpr size_t kFewestSlots = 31;
// Rehashing this many takes a few hundred microseconds when none is cached.
constexpr size_t kMostSlots = 8191;
// Splitting does not separate equal hashes, so the directory stops doubling
// when there would be fewer nodes than this for each of its places.
constexpr size_t kNodesPerPlace = 512;
// Deeper parts would have too few hash bits left to tell their nodes apart.
constexpr int kMostDepth = 12;

}  // namespace

Index::Index() noexcept = default;
Index::~Index() = default;

bool Index::contains(const Node* node) const noexcept {
  return find(node->hash(), [node](const Node& n) { return &n == node; }) !=
         nullptr;
}

SHARDCACHE_INTERNAL_FLATTEN void Index::insert(Node* node) noexcept {
  table_for(node->hash()).insert(Slot{node});
  if (directory_ != nullptr) ++directory_->nodes;
}

void Index::replace(Node* old, Node* fresh) noexcept {
  table_for(old->hash()).find(Slot{old})->node = fresh;
}

void Index::erase(Node* node) noexcept {
  Table& table = table_for(node->hash());
  table.erase(Slot{node});
  if (directory_ != nullptr && --directory_->nodes == 0) {
    directory_.reset();
  } else if (table.bucket_count() > kFewestSlots &&
             table.size() < table.bucket_count() / 8) {
    capture([&table] { rebuild(table); });  // The large table will do.
  }
}

void Index::swap(Index& other) noexcept {
  only_table_.swap(other.only_table_);
  directory_.swap(other.directory_);
}

// The smallest table that takes `nodes` and one more.
Index::Table Index::table_with_room(size_t nodes) {
  size_t slots = kFewestSlots;
  while (most_nodes(slots) <= nodes) slots = 2 * slots + 1;
  // Some releases take this as a count of slots and some of elements. Both
  // round it up to `slots`.
  return Table(most_nodes(slots));
}

void Index::rebuild(Table& table) {
  Table fresh = table_with_room(table.size());
  for (const Slot slot : table) fresh.insert(slot);
  table.swap(fresh);
}

void Index::grow(uint32_t hash) {
  Table& table = table_for(hash);
  const int depth =
      directory_ == nullptr ? 0 : directory_->part_for(hash).depth;
  if (table.bucket_count() >= kMostSlots && depth < kMostDepth &&
      size() >> (depth + 1) >= kNodesPerPlace) {
    split(hash);
  } else {
    rebuild(table);
  }
}

void Index::split(uint32_t hash) {
  // Everything that can throw comes first, and works on copies.
  const Table& full = table_for(hash);
  const int depth =
      1 + (directory_ == nullptr ? 0 : directory_->part_for(hash).depth);
  const auto side_of = [depth](Slot slot) {
    return slot.node->hash() >> (Node::kHashBits - depth) & 1;
  };
  std::array<size_t, 2> sizes{};
  for (const Slot slot : full) ++sizes[side_of(slot)];
  std::array<std::shared_ptr<Part>, 2> halves;
  for (size_t side = 0; side < halves.size(); ++side) {
    // The margin keeps a half that is nearly full from growing straight away.
    halves[side] = std::make_shared<Part>(
        Part{table_with_room(sizes[side] + sizes[side] / 8), depth});
  }
  for (const Slot slot : full) halves[side_of(slot)]->table.insert(slot);

  if (directory_ == nullptr || directory_->depth < depth) {
    auto doubled = std::make_unique<Directory>();
    doubled->depth = depth;
    doubled->nodes = size();
    doubled->parts.resize(size_t{1} << depth);
    for (size_t i = 0; directory_ != nullptr && i < doubled->parts.size();
         ++i) {
      doubled->parts[i] = directory_->parts[i / 2];
    }
    directory_ = std::move(doubled);
    Table().swap(only_table_);
  }

  const size_t places = size_t{1} << (directory_->depth - depth);
  const size_t first = (hash >> (Node::kHashBits - depth + 1)) * (2 * places);
  for (size_t i = 0; i < 2 * places; ++i) {
    directory_->parts[first + i] = halves[i / places];
  }
}

}  // namespace shardcache::internal
