#include "shardcache/internal/storage/slab.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "absl/base/config.h"
#include "shardcache/internal/base/errors.h"
#include "src/storage/slab_state.h"

namespace shardcache::internal {
namespace {

// A new chunk adds this fraction of its size class's entries, or a few places.
constexpr size_t kGrowthDivisor = 4;
constexpr size_t kMinPlaces = 4;

constexpr int kCollectBatch = 32;

// Only a place that goes back to its chunk is poisoned.
#ifdef ABSL_HAVE_ADDRESS_SANITIZER
constexpr bool kPoisons = true;
#else
constexpr bool kPoisons = false;
#endif

template <class T>
void reserve_for(std::vector<T>& items, size_t count) {
  if (items.capacity() < count) items.reserve(count + count / 2);
}

template <class T>
void shrink_if_mostly_empty(std::vector<T>& items) noexcept {
  if (items.size() >= items.capacity() / 4) return;
  capture([&items] { std::vector<T>(items).swap(items); });
}

NodeId id_of_retired(const Node& node) {
  const Chunk& chunk = Chunk::of(node);
  const auto offset = reinterpret_cast<const char*>(&node) - chunk.first();
  return PageTable::id_at(chunk.page(), static_cast<size_t>(offset));
}

}  // namespace

Slab::Slab() noexcept = default;

Slab::~Slab() {
  if (state_ == nullptr) return;
  std::vector<Page>& pages = state_->pages;
  if (spare_ != kNoNode) --pages[PageTable::page_of(spare_)].used;
  for (Node* node : {state_->uncollected, state_->freed->close()}) {
    for (; node != nullptr; node = node->next_retired()) {
      --pages[Chunk::of(*node).page()].used;
    }
  }
  for (const Page& page : pages) {
    if (page.chunk != nullptr && !page.borrowed) page.chunk->orphan(page.used);
  }
  state_->freed->drop_owner();
}

void Slab::initialize(const NodeType& type, void* order) {
  auto state = std::make_unique<State>();
  state->type = type;
  state->bases.push_back(static_cast<char*>(order));
  state->pages.emplace_back();
  state->freed = new FreedPlaces;
  pages_ = PageTable(state->bases.data());
  state_ = std::move(state);
}

const NodeType& Slab::type() const noexcept { return state_->type; }

size_t Slab::page_count() const noexcept {
  return state_ == nullptr ? 0 : state_->pages.size();
}

NodeId Slab::allocate_from_chunk(SizeClass size_class) {
  State& state = *state_;
  flush_spare();
  collect();
  if (spare_ != kNoNode && spare_class_ == size_class) {
    return std::exchange(spare_, kNoNode);
  }
  auto pool = std::find_if(
      state.pools.begin(), state.pools.end(),
      [size_class](const Pool& p) { return p.size_class == size_class; });
  if (pool == state.pools.end()) {
    pool = state.pools.emplace(pool);
    pool->size_class = size_class;
    if (size_class >> kPartBits != 0) has_long_classes_ = true;
  }
  if (pool->open.empty()) add_chunk(*pool);

  const uint32_t number = pool->open.lowest();
  Page& page = state.pages[number];
  NodeId id = page.first_free;
  if (id != kNoNode) {
    page.first_free = pages_.links(id).newer;
  } else {
    id = PageTable::id_at(number, page.constructed++ * page.chunk->stride());
  }
  ++pool->used;
  if (++page.used == page.places) pool->open.remove(number);
  if (kPoisons) page.chunk->unpoison(pages_.address(id));
  return id;
}

void Slab::free_to_chunk(NodeId id) noexcept {
  State& state = *state_;
  const uint32_t number = PageTable::page_of(id);
  Page& page = state.pages[number];
  Pool& pool = state.pools[page.pool];
  Node& node = pages_.node(id);
  if (state.has_key_strings) page.chunk->clear_key_string(node);
  if (kPoisons) page.chunk->poison(node);
  node.newer = std::exchange(page.first_free, id);
  if (page.used-- == page.places && !page.draining) pool.open.add(number);
  --pool.used;
  // The only chunk with room stays, or a few entries that come and go would
  // allocate it again each time.
  if (page.used == 0 &&
      (page.draining || pool.open.size() > 1 || pool.is_sparse())) {
    remove_chunk(number);
  }

  const bool sparse = pool.is_sparse();
  keeps_spare_ =
      !kPoisons && !sparse && !state.compacting && !state.has_key_strings;
  if (state.frees_until_pass > 0) {
    --state.frees_until_pass;
  } else if (sparse && !state.compacting) {
    start_compaction();
  }
}

void Slab::flush_spare() noexcept {
  if (spare_ != kNoNode) free_to_chunk(std::exchange(spare_, kNoNode));
}

Node* Slab::retire(NodeId id) noexcept {
  Node& node = pages_.node(id);
  const Page& page = state_->pages[PageTable::page_of(id)];
  page.chunk->retire(node);
  if (page.borrowed) {
    node.drop_reference();
    vacate_page(PageTable::page_of(id));
  }
  return &node;
}

NodeId Slab::readmit(Node& retired, uint32_t hash) {
  Chunk& chunk = Chunk::of(retired);
  const bool is_own = chunk.returns_places_to(*state_->freed);
  const NodeId id = is_own ? id_of_retired(retired) : borrow(chunk, retired);
  if (!is_own) retired.add_reference();
  retired.restore_hash(hash);
  return id;
}

bool Slab::collect() noexcept {
  if (state_ == nullptr) return false;
  Node* node = state_->uncollected;
  if (node == nullptr) node = state_->freed->take_all();
  for (int i = 0; node != nullptr && i < kCollectBatch; ++i) {
    const Node& freed = *std::exchange(node, node->next_retired());
    free(id_of_retired(freed));
  }
  // The test leaves the cache line clean as a rule.
  if (state_->uncollected != node) {
    state_->uncollected = node;
    return true;
  }
  return false;
}

SizeClass Slab::size_class(NodeId id) const noexcept {
  const Page& page = state_->pages[PageTable::page_of(id)];
  return state_->pools[page.pool].size_class;
}

std::string& Slab::key_string(NodeId id) {
  state_->has_key_strings = true;
  keeps_spare_ = false;
  return state_->pages[PageTable::page_of(id)].chunk->key_string(
      pages_.node(id));
}

void Slab::add_side_timer(NodeId id) {
  state_->pages[PageTable::page_of(id)].chunk->add_side_timer(pages_.node(id));
}

Slab::Run Slab::places_in(NodeId from, NodeId words) const noexcept {
  const uint32_t number = PageTable::page_of(from);
  if (number >= page_count()) return {};
  const Page& page = state_->pages[number];
  if (page.chunk == nullptr) return {};
  const size_t stride = page.chunk->stride();
  const size_t start = PageTable::offset_of(from);
  const size_t first = (start + stride - 1) / stride;
  const size_t end = std::min<size_t>(
      page.constructed,
      (start + words * PageTable::kWordBytes + stride - 1) / stride);
  if (first >= end) return {};
  return {PageTable::id_at(number, first * stride),
          static_cast<NodeId>(stride / PageTable::kWordBytes),
          static_cast<uint32_t>(end - first)};
}

void Slab::swap(Slab& other) noexcept {
  std::swap(spare_, other.spare_);
  std::swap(spare_class_, other.spare_class_);
  std::swap(keeps_spare_, other.keeps_spare_);
  std::swap(has_long_classes_, other.has_long_classes_);
  std::swap(pages_, other.pages_);
  state_.swap(other.state_);
}

const char* Slab::broken_invariant(size_t residents) const noexcept {
  for (size_t number = 1; number < page_count(); ++number) {
    const Page& page = state_->pages[number];
    size_t free = 0;
    for (NodeId id = page.first_free; id != kNoNode && free <= page.places;
         id = pages_.links(id).newer) {
      if (pages_.node(id).is_resident()) return "a resident's place is free";
      ++free;
    }
    if (free + page.used != page.constructed) return "a page has lost a place";
    const Run run = places_in(PageTable::id_at(number, 0),
                              NodeId{1} << PageTable::kOffsetBits);
    for (uint32_t i = 0; i < run.count; ++i) {
      if (pages_.node(run.first + i * run.step).is_resident()) --residents;
    }
  }
  return residents == 0 ? nullptr : "the slab has a wrong number of residents";
}

// Returns the lowest vacant page, with room in the tables for take_page().
uint32_t Slab::reserve_page() {
  State& state = *state_;
  uint32_t& number = state.first_vacant;
  while (number < state.pages.size() && state.pages[number].chunk != nullptr) {
    ++number;
  }
  if (number == PageTable::kMaxPages) raise(std::bad_alloc());
  reserve_for(state.pages, number + 1);
  reserve_for(state.bases, number + 1);
  pages_ = PageTable(state.bases.data());
  return number;
}

Slab::Page& Slab::take_page(uint32_t number, Chunk* chunk,
                            char* base) noexcept {
  if (number == state_->pages.size()) {
    state_->pages.emplace_back();
    state_->bases.emplace_back();
  }
  state_->bases[number] = base;
  state_->pages[number].chunk = chunk;
  return state_->pages[number];
}

// The caller adds the page's reference.
NodeId Slab::borrow(Chunk& chunk, Node& node) {
  const uint32_t number = reserve_page();
  Page& page = take_page(number, &chunk, reinterpret_cast<char*>(&node));
  page.places = page.used = page.constructed = 1;
  page.borrowed = true;
  return PageTable::id_at(number, 0);
}

void Slab::add_chunk(Pool& pool) {
  State& state = *state_;
  const uint32_t number = reserve_page();
  pool.open.reserve(number);
  const size_t places = std::max(kMinPlaces, pool.used / kGrowthDivisor);
  Chunk* chunk =
      Chunk::make(state.type, pool.size_class, places, number, *state.freed);

  Page& page = take_page(number, chunk, chunk->first());
  page.places = static_cast<uint16_t>(chunk->places());
  page.pool = static_cast<uint16_t>(&pool - state.pools.data());
  pool.places += page.places;
  pool.open.add(number);
}

void Slab::remove_chunk(uint32_t number) noexcept {
  State& state = *state_;
  const Page& page = state.pages[number];
  Pool& pool = state.pools[page.pool];
  if (!page.draining) {
    pool.open.remove(number);
    pool.places -= page.places;
  }
  page.chunk->destroy();
  vacate_page(number);
}

void Slab::vacate_page(uint32_t number) noexcept {
  State& state = *state_;
  state.pages[number] = Page();
  while (state.pages.size() > 1 && state.pages.back().chunk == nullptr) {
    state.pages.pop_back();
    state.bases.pop_back();
  }
  state.first_vacant = std::min(
      {state.first_vacant, number, static_cast<uint32_t>(state.pages.size())});
  shrink_if_mostly_empty(state.pages);
  shrink_if_mostly_empty(state.bases);
  pages_ = PageTable(state.bases.data());
}

}  // namespace shardcache::internal
