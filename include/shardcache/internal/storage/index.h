#ifndef SHARDCACHE_INTERNAL_STORAGE_INDEX_H_
#define SHARDCACHE_INTERNAL_STORAGE_INDEX_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/base/optimization.h"
#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/mix.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/page_table.h"

namespace shardcache::internal {

// Finds nodes by hash, in Abseil's flat hash table. Owns none of them and knows
// nothing of locks. It works from the hash bits stored in each node, so only
// find() runs user code.
//
// Abseil is never left to grow a table, because release 20220623 corrupts one
// whose allocation fails. We build a larger one aside before it would.
//
// A large index is an array of tables, which grows and shrinks by one table at
// a time (linear hashing). That bounds the time of every rehash.
class Index {
 public:
  // `pages` outlives the index, and is read only to rehash.
  explicit Index(const PageTable& pages) noexcept;
  ~Index();

  // Calls matches(NodeId) for the nodes that may have this hash, until it
  // returns true.
  template <class Matches>
  SHARDCACHE_INTERNAL_INLINE SHARDCACHE_INTERNAL_FLATTEN void find(
      uint32_t hash, Matches matches) const {
    const Table& table = table_for(hash);
    // The slot then arrives with its control byte, instead of after it.
    table.prefetch(Hint{hash});
    static_cast<void>(table.find(Probe<Matches>{hash, matches}));
  }

  // The first node that find() would offer, or kNoNode.
  SHARDCACHE_INTERNAL_INLINE NodeId
  first_candidate(uint32_t hash) const noexcept {
    NodeId first = kNoNode;
    find(hash, [&first](NodeId id) { return first = id, true; });
    return first;
  }

  // Starts fetching what a call with this hash will read.
  SHARDCACHE_INTERNAL_INLINE SHARDCACHE_INTERNAL_FLATTEN void prefetch(
      uint32_t hash) const noexcept {
    table_for(hash).prefetch(Hint{hash});
  }

  // Remembers the hash of the likely next victim, and prefetches for it now and
  // at each prefetch_expected(). It is kept here to share the cache line that
  // inserts write anyway.
  void expect_erase(uint32_t hash) noexcept { prefetch(expected_ = hash); }
  void prefetch_expected() const noexcept { prefetch(expected_); }

  bool contains(uint32_t hash, NodeId id) const noexcept;

  // Makes room for one insert(). If it throws, the contents are unchanged.
  void reserve(uint32_t hash) {
    const Table& table = table_for(hash);
    if (ABSL_PREDICT_FALSE(table.size() >= max_nodes(table.bucket_count()) ||
                           size_ >= kNodesPerTable * (table_count_ + 1))) {
      grow(hash);
    }
#ifdef ABSL_SWISSTABLE_ENABLE_GENERATIONS
    // Under a sanitizer, Abseil moves a table at random inserts to expose stale
    // iterators, unless the room was reserved.
    table_for(hash).reserve(table_for(hash).size() + 1);
#endif
  }
  void insert(uint32_t hash, NodeId id) noexcept {
    const auto never = [](NodeId) { return false; };
    table_for(hash).lazy_emplace(
        Probe<decltype(never)>{hash, never},
        [id](const auto& construct) { construct(Slot{id}); });
    ++size_;
  }
  // The two have this hash.
  void replace(uint32_t hash, NodeId old, NodeId fresh) noexcept {
    find_slot(table_for(hash), hash, old)->id = fresh;
  }
  void erase(uint32_t hash, NodeId id) noexcept {
    Table& table = table_for(hash);
    table.erase(find_slot(table, hash, id));
    --size_;
    if (ABSL_PREDICT_FALSE(table.size() < table.bucket_count() / 4 ||
                           size_ < kNodesPerTable / 4 * (table_count_ - 1))) {
      shrink(hash);
    }
  }

  // Calls visit(NodeId) for the nodes of about one table, and returns the
  // cursor to go on from, or 0 at the end. A walk that starts at 0 comes to
  // each hash once, however the index changes between its calls.
  uint32_t scan(uint32_t cursor, absl::FunctionRef<void(NodeId)> visit) const;
  bool has_one_table() const noexcept { return table_count_ == 1; }

  // The two were made with the same `pages`.
  void swap(Index& other) noexcept;

  size_t size() const noexcept { return size_; }

 private:
  // The average at which a table is added. The fullest has twice as many, which
  // take a few hundred microseconds to rehash when none is cached.
  static constexpr size_t kNodesPerTable = 6000;

  struct Slot {
    mutable NodeId id;
  };
  struct Hint {
    uint32_t hash;
  };
  template <class Matches>
  struct Probe {
    uint32_t hash;
    Matches matches;
  };

  // Abseil draws on both ends of the word, depending on its release, and the
  // low bits of `hash` are the same throughout one table.
  static size_t spread(uint32_t hash) noexcept {
    return static_cast<size_t>(fold(hash, kGoldenRatio));
  }

  struct SlotHash {
    using is_transparent = void;
    size_t operator()(Slot slot) const noexcept {
      return spread(pages->node(slot.id).hash());
    }
    size_t operator()(Hint hint) const noexcept {
      keep_prefetches();
      return spread(hint.hash);
    }
    template <class Matches>
    size_t operator()(const Probe<Matches>& probe) const noexcept {
      return spread(probe.hash);
    }

    const PageTable* pages;
  };
  struct SlotEq {
    using is_transparent = void;
    bool operator()(Slot a, Slot b) const noexcept { return a.id == b.id; }
    template <class Matches>
    bool operator()(Slot slot, const Probe<Matches>& probe) const {
      return probe.matches(slot.id);
    }
  };
  using Table = absl::flat_hash_set<Slot, SlotHash, SlotEq>;

  // Abseil clears tombstones in place, without allocating, while a table has at
  // most 25/32 of its slots in use. Releases from 2026 first take 5 slots off.
  static size_t max_nodes(size_t slots) noexcept {
    return slots < 8 ? 0 : (slots - 5) * 3 / 4;
  }

  static Table::iterator find_slot(Table& table, uint32_t hash,
                                   NodeId id) noexcept {
    const auto is_it = [id](NodeId other) { return other == id; };
    return table.find(Probe<decltype(is_it)>{hash, is_it});
  }

  // The low bits of the hash, less the highest if that table is yet to come.
  uint32_t table_number(uint32_t hash) const noexcept {
    const uint32_t number = hash & table_mask_;
    return number < table_count_ ? number : hash & (table_mask_ >> 1);
  }
  const Table& table_for(uint32_t hash) const noexcept {
    return table_mask_ == 0 ? only_table_ : tables_[table_number(hash)];
  }
  Table& table_for(uint32_t hash) noexcept {
    return table_mask_ == 0 ? only_table_ : tables_[table_number(hash)];
  }

  Table table_with_room(size_t nodes) const;
  void rebuild(Table& table) const;
  void grow(uint32_t hash);
  void shrink(uint32_t hash) noexcept;
  void split();
  void merge();
  void set_table_count(size_t count) noexcept;

  // Lookups read these, and only growth writes them. See Segment for the
  // layout.
  std::vector<Table> tables_;
  uint32_t table_mask_ = 0;  // table_count_ rounded up to a power of 2, less 1.
  uint32_t table_count_ = 1;
  // Every insert writes these.
  Table only_table_;  // Empty while there are several.
  uint32_t size_ = 0;
  uint32_t expected_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_INDEX_H_
