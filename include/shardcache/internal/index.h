#ifndef SHARDCACHE_INTERNAL_INDEX_H_
#define SHARDCACHE_INTERNAL_INDEX_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/base/optimization.h"
#include "absl/container/flat_hash_set.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/mix.h"
#include "shardcache/internal/node.h"

namespace shardcache::internal {

// Finds nodes by hash, in Abseil's flat hash table. Owns none of them and knows
// nothing of locks. It works from the hash bits stored in each node, so only
// find() runs user code.
//
// Abseil is never left to grow a table: release 20220623 corrupts one whose
// allocation fails. It allocates only for a table over 25/32 full, so we build
// a larger one aside at 3/4. A table that reaches kMostSlots is split by a hash
// bit instead (extendible hashing), which bounds the time of every rehash.
class Index {
 public:
  Index() noexcept;
  ~Index();

  // `matches(const Node&)` says whether a node has the wanted key.
  template <class Matches>
  SHARDCACHE_INTERNAL_INLINE SHARDCACHE_INTERNAL_FLATTEN Node* find(
      uint32_t hash, Matches matches) const {
    const Table& table = table_for(hash);
    Node* found = nullptr;  // Spares the checks that come with an iterator.
    Probe<Matches> probe{hash, matches, found};
    // The slot then arrives with its control byte, instead of after it.
    table.prefetch(Hint{hash});
    static_cast<void>(table.find(probe));
    return found;
  }

  // Starts fetching what a call with this hash will read.
  SHARDCACHE_INTERNAL_INLINE SHARDCACHE_INTERNAL_FLATTEN void prefetch(
      uint32_t hash) const noexcept {
    table_for(hash).prefetch(Hint{hash});
  }

  bool contains(const Node* node) const noexcept;

  // Makes room for one insert(). If it throws, the contents are unchanged.
  void reserve(uint32_t hash) {
    const Table& table = table_for(hash);
    if (table.size() >= most_nodes(table.bucket_count())) grow(hash);
  }
  void insert(Node* node) noexcept;
  // The two have equal hashes.
  void replace(Node* old, Node* fresh) noexcept;
  void erase(Node* node) noexcept;

  void swap(Index& other) noexcept;

  size_t size() const noexcept {
    return directory_ == nullptr ? only_table_.size() : directory_->nodes;
  }

 private:
  struct Slot {
    mutable Node* node;
  };
  struct Hint {
    uint32_t hash;
  };
  template <class Matches>
  struct Probe {
    uint32_t hash;
    Matches matches;
    Node*& found;
  };

  // Abseil draws on both ends of the word, depending on its release.
  static size_t spread(uint32_t hash) noexcept {
    return static_cast<size_t>(hash * kGoldenRatio);
  }

  struct SlotHash {
    using is_transparent = void;
    size_t operator()(Slot slot) const noexcept {
      return spread(slot.node->hash());
    }
    size_t operator()(Hint hint) const noexcept {
      keep_prefetches();
      return spread(hint.hash);
    }
    template <class Matches>
    size_t operator()(const Probe<Matches>& probe) const noexcept {
      return spread(probe.hash);
    }
  };
  struct SlotEq {
    using is_transparent = void;
    bool operator()(Slot a, Slot b) const noexcept { return a.node == b.node; }
    template <class Matches>
    bool operator()(Slot slot, const Probe<Matches>& probe) const {
      if (!probe.matches(*slot.node)) return false;
      probe.found = slot.node;
      return true;
    }
  };
  using Table = absl::flat_hash_set<Slot, SlotHash, SlotEq>;

  // Holds the nodes whose hashes begin with the same `depth` bits.
  struct Part {
    Table table;
    int depth = 0;
  };
  // Indexed by a hash's first `depth` bits. A shallower part appears in several
  // neighbouring places.
  struct Directory {
    std::vector<std::shared_ptr<Part>> parts;
    int depth = 0;
    size_t nodes = 0;

    Part& part_for(uint32_t hash) const noexcept {
      return *parts[hash >> (Node::kHashBits - depth)];
    }
  };

  static size_t most_nodes(size_t slots) noexcept { return slots / 4 * 3; }
  static Table table_with_room(size_t nodes);
  static void rebuild(Table& table);

  const Table& table_for(uint32_t hash) const noexcept {
    // The first test costs a lookup nothing, as it needs that figure anyway. An
    // empty table has 0 or 1 slots, depending on Abseil's release.
    return ABSL_PREDICT_TRUE(only_table_.bucket_count() > 1) ||
                   directory_ == nullptr
               ? only_table_
               : directory_->part_for(hash).table;
  }
  Table& table_for(uint32_t hash) noexcept {
    return directory_ == nullptr ? only_table_
                                 : directory_->part_for(hash).table;
  }

  void grow(uint32_t hash);
  void split(uint32_t hash);

  Table only_table_;  // Empty once there is a directory.
  std::unique_ptr<Directory> directory_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_INDEX_H_
