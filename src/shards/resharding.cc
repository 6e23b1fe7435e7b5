#include "shardcache/internal/shards/resharding.h"

#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <vector>

#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {
namespace {

struct Move {
  OldSegment* source;
  Segment* target;
  NodeId from;
  NodeId to;
};

void plan_moves(OldSegment& source, const std::vector<Segment*>& targets,
                Rehash rehash, std::vector<Move>& moves) {
  source.loads->for_each([&](uint64_t hash, LoadRecord* load) {
    targets[shard_of(hash, targets.size())]->loads().add(hash, load);
  });
  if (source.contents.order == nullptr) return;
  const Slab& slab = source.contents.slab;
  std::vector<NodeId> ids;
  source.contents.order->list(slab.pages(), SIZE_MAX, ids);
  for (auto id = ids.rbegin(); id != ids.rend(); ++id) {
    const uint64_t hash = rehash(slab.pages().node(*id));
    Segment* target = targets[shard_of(hash, targets.size())];
    moves.push_back({&source, target, *id, target->reserve_move(slab, *id)});
  }
}

}  // namespace

void reshard(std::deque<OldSegment>& sources,
             const std::vector<Segment*>& targets, Rehash rehash,
             Generation now, Removals& removals) {
  size_t entries = 0;
  for (const OldSegment& source : sources) {
    entries += source.contents.index.size();
  }
  std::vector<Move> moves;
  moves.reserve(entries);
  const std::exception_ptr error = capture([&] {
    for (OldSegment& source : sources) {
      plan_moves(source, targets, rehash, moves);
    }
  });
  if (error != nullptr) {
    for (const Move& move : moves) move.target->slab().cancel_move(move.to);
    std::rethrow_exception(error);
  }

  for (const Move& move : moves) {
    Slab& slab = move.source->contents.slab;
    if (move.source->kind == OrderKind::kExact) {
      // An exact order's marks have no generation.
      slab.pages().node(move.from).set_mark(Stamps(OrderKind::kAged).of(now));
    }
    move.target->finish_move(slab, move.from, move.to, now, removals);
  }
  for (Segment* target : targets) {
    target->unflushed().size = static_cast<uint32_t>(target->size());
  }
}

}  // namespace shardcache::internal
