// A Slab's private state, which slab.cc and compaction.cc share.

#ifndef SHARDCACHE_SRC_STORAGE_SLAB_STATE_H_
#define SHARDCACHE_SRC_STORAGE_SLAB_STATE_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "shardcache/internal/storage/chunk.h"
#include "shardcache/internal/storage/slab.h"
#include "src/storage/page_set.h"

namespace shardcache::internal {

struct Slab::Page {
  Chunk* chunk = nullptr;       // Null for page 0 and for a vacant page.
  NodeId first_free = kNoNode;  // Free places are chained through Links::newer.
  uint16_t places = 0;
  uint16_t used = 0;         // The places that are not in the chain or new.
  uint16_t constructed = 0;  // Places from here on have never held a Node.
  uint16_t pool = 0;         // An index into State::pools.
  // Compaction is emptying it, so nothing is allocated here.
  bool draining = false;
  // It is one entry, in the chunk of a slab that is gone. The page holds a
  // reference, so that the entry is retired and never freed or moved here.
  bool borrowed = false;
};

// The chunks of one size class.
struct Slab::Pool {
  bool is_sparse() const noexcept { return places > used + used / 2 + 16; }

  SizeClass size_class = 0;
  size_t places = 0;  // In the chunks that are not draining.
  size_t used = 0;
  PageSet open;  // The pages that have room and are not draining.
};

struct Slab::State {
  NodeType type{};
  // These two are indexed by page. Lookups read only the first.
  std::vector<char*> bases;
  std::vector<Page> pages;
  uint32_t first_vacant = 1;  // No lower page is vacant.
  std::vector<Pool> pools;

  FreedPlaces* freed = nullptr;
  Node* uncollected = nullptr;  // Taken from `freed`, and not yet in a page.
  bool has_key_strings = false;

  // Compaction works down the pages, and up the places of each.
  bool compacting = false;
  uint32_t cursor_page = 0;
  uint32_t cursor_place = 0;
  // A pass is paid for by this many places being freed before the next.
  size_t frees_until_pass = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_STORAGE_SLAB_STATE_H_
