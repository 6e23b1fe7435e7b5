#ifndef SHARDCACHE_INTERNAL_SHARDS_LISTING_H_
#define SHARDCACHE_INTERNAL_SHARDS_LISTING_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/eviction/marks.h"
#include "shardcache/internal/shards/segment.h"

namespace shardcache::internal {

// Lists one shard's entries a batch at a time, so that no hold of its lock is
// long, and then says in what order they were last used.
//
// A shard with one table is one batch. A larger one goes table by table, which
// meets each key once however the shard changes in between.
class Listing {
 public:
  enum class From : uint8_t { kNewest, kOldest };

  // A wanted entry: its position among the wanted, and Stamps::rank() or its
  // age, by which shards can be compared.
  struct Ranked {
    uint32_t position;
    uint8_t rank;
  };

  // With a `limit`, the first batch may be just about that many entries.
  Listing(From from, size_t limit) noexcept : from_(from), limit_(limit) {}

  // Calls take(id) for each entry of the next batch, which returns whether the
  // entry is wanted. Returns whether there are more. Needs the exclusive lock,
  // as hits relink a one-shard cache under the shared one.
  bool next_batch(Segment& segment, Generation now,
                  absl::FunctionRef<bool(NodeId)> take);
  // Whether the limit left entries out.
  bool is_partial() const noexcept { return is_partial_; }

  // The wanted entries, from the end that was asked for. Needs no lock.
  std::vector<Ranked> in_order() const;

 private:
  static constexpr uint32_t kUnwanted = UINT32_MAX;

  struct Record {
    NodeId id;
    NodeId older;
    uint32_t position;
    uint8_t rank;
  };

  std::vector<uint32_t> follow_links() const;

  const From from_;
  const size_t limit_;
  std::vector<Record> records_;
  uint32_t wanted_ = 0;
  uint32_t cursor_ = 0;
  bool is_partial_ = false;
  bool needs_links_ =
      false;  // The order is exact, and the records are not in it.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_LISTING_H_
