// How a Slab gives memory back when few of its places are in use. Without this,
// one hot entry would keep a whole chunk for ever.

#include <cstddef>
#include <cstdint>
#include <new>
#include <string>

#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/storage/slab.h"
#include "src/storage/slab_state.h"

namespace shardcache::internal {

bool Slab::has_pass() const noexcept {
  return state_ != nullptr && state_->compacting;
}

void Slab::start_compaction() noexcept {
  if (state_ == nullptr || state_->type.relocate == nullptr) return;
  state_->compacting = true;
  keeps_spare_ = false;
  flush_spare();
  state_->cursor_page = static_cast<uint32_t>(state_->pages.size() - 1);
  state_->cursor_place = 0;
}

NodeId Slab::next_to_move(int& steps) noexcept {
  State& state = *state_;
  for (; steps > 0 && state.cursor_page > 0; --steps) {
    const uint32_t number = state.cursor_page;
    if (number < state.pages.size() && state.pages[number].chunk != nullptr &&
        !state.pages[number].borrowed) {
      Page& page = state.pages[number];
      Pool& pool = state.pools[page.pool];
      if (!page.draining && pool.is_sparse()) {
        page.draining = true;
        pool.open.remove(number);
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

NodeId Slab::reserve_move(const Slab& source, NodeId from) {
  Node& node = source.pages_.node(from);
  Chunk* const chunk = source.state_->pages[PageTable::page_of(from)].chunk;
  if (state_->type.relocate == nullptr || !node.is_unshared()) {
    return borrow(*chunk, node);
  }
  const NodeId to = allocate(chunk->size_class() | node.parts_for_copy());
  new (pages_.address(to)) Node(node.hash(), node.parts_for_copy());
  if (chunk->find_key_string(node) != nullptr) {
    if (capture([this, to] { key_string(to); }) != nullptr) {
      cancel_move(to);
      raise(std::bad_alloc());
    }
  }
  return to;
}

void Slab::cancel_move(NodeId to) noexcept {
  if (state_->pages[PageTable::page_of(to)].borrowed) {
    vacate_page(PageTable::page_of(to));
  } else {
    free_to_chunk(to);
  }
}

bool Slab::finish_move(Slab& source, NodeId from, NodeId to) noexcept {
  Node& node = source.pages_.node(from);
  const Page& old_page = source.state_->pages[PageTable::page_of(from)];
  const Page& new_page = state_->pages[PageTable::page_of(to)];
  if (new_page.borrowed) {
    if (!old_page.borrowed) node.add_reference();
    return false;
  }
  std::string* const key = old_page.chunk->find_key_string(node);
  if (key != nullptr && !key->empty()) {
    new_page.chunk->find_key_string(pages_.node(to))->swap(*key);
  }
  state_->type.relocate(node, pages_.address(to));
  pages_.node(to).set_resident();
  node.clear_resident();
  return true;
}

// The chunks that are still draining hold entries that have handles, or places
// that are on their way back.
void Slab::end_compaction() noexcept {
  State& state = *state_;
  state.compacting = false;
  for (uint32_t number = 1; number < state.pages.size(); ++number) {
    Page& page = state.pages[number];
    if (!page.draining) continue;
    page.draining = false;
    Pool& pool = state.pools[page.pool];
    pool.places += page.places;
    if (page.used < page.places) pool.open.add(number);
  }
  size_t used = 0;
  for (const Pool& pool : state.pools) used += pool.used;
  state.frees_until_pass = used / 8 + state.pages.size();
}

}  // namespace shardcache::internal
