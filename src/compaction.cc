// How a Slab gives memory back when few of its places are in use. Without this,
// one hot entry would keep a whole chunk for ever.

#include <cstddef>
#include <cstdint>
#include <string>

#include "shardcache/internal/errors.h"
#include "shardcache/internal/slab.h"
#include "src/slab_state.h"

namespace shardcache::internal {

void Slab::start_compaction() noexcept {
  if (state_ == nullptr || state_->type.relocate == nullptr) return;
  compacting_ = true;
  keeps_spare_ = false;
  flush_spare();
  state_->cursor_page = static_cast<uint32_t>(state_->pages.size() - 1);
  state_->cursor_place = 0;
}

NodeId Slab::next_to_move(int& steps) noexcept {
  State& state = *state_;
  for (; steps > 0 && state.cursor_page > 0; --steps) {
    const uint32_t number = state.cursor_page;
    if (number < state.pages.size() && state.pages[number].chunk != nullptr) {
      Page& page = state.pages[number];
      Pool& pool = state.pools[page.pool];
      if (!page.draining && pool.is_sparse()) {
        page.draining = true;
        pool.remove_open(number);
        pool.places -= page.places;
        state.cursor_place = 0;
      }
      if (page.draining && page.used == 0) {
        remove_chunk(number);
      } else if (page.draining && state.cursor_place < page.constructed) {
        const NodeId id = PageTable::id_at(
            number, state.cursor_place++ * page.chunk->stride());
        const Node& node = pages_.node(id);
        if (node.is_resident() && node.is_unshared()) return id;
        continue;
      }
    }
    --state.cursor_page;
    state.cursor_place = 0;
  }
  if (state.cursor_page == 0) end_compaction();
  return kNoNode;
}

NodeId Slab::relocate(NodeId from) noexcept {
  Node& node = pages_.node(from);
  const Chunk& chunk = *state_->pages[PageTable::page_of(from)].chunk;
  std::string* const old_key = chunk.find_key_string(node);
  NodeId to = kNoNode;
  if (capture([&] { to = allocate(chunk.size_class()); })) return kNoNode;
  if (old_key != nullptr && !old_key->empty()) {
    new (pages_.address(to)) Node(0, 0);
    if (capture([&] { key_string(to).swap(*old_key); })) {
      free_to_chunk(to);
      return kNoNode;
    }
  }
  state_->type.relocate(node, pages_.address(to));
  return to;
}

// The chunks that are still draining hold entries that have handles, or places
// that are on their way back.
void Slab::end_compaction() noexcept {
  State& state = *state_;
  compacting_ = false;
  for (uint32_t number = 1; number < state.pages.size(); ++number) {
    Page& page = state.pages[number];
    if (!page.draining) continue;
    page.draining = false;
    Pool& pool = state.pools[page.pool];
    pool.places += page.places;
    if (page.used < page.places) pool.add_open(number);
  }
  size_t used = 0;
  for (const Pool& pool : state.pools) used += pool.used;
  state.frees_until_pass = used / 8 + state.pages.size();
}

}  // namespace shardcache::internal
