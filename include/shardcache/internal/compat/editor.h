// Changing every value of a cache without changing the order.

#ifndef SHARDCACHE_INTERNAL_COMPAT_EDITOR_H_
#define SHARDCACHE_INTERNAL_COMPAT_EDITOR_H_

#include <mutex>
#include <utility>

#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/walks.h"
#include "shardcache/internal/calls/write.h"
#include "shardcache/internal/storage/entry.h"

namespace shardcache::internal {

// Edits a copy of each entry with no shard locked, and puts the copy in the
// entry's place if that is still there. So readers see whole values, and a
// write made meanwhile stays, as if it had come just after the edit.
//
// For a cache with no weigher, lifetimes or listener.
template <class K, class V>
class Editor {
 public:
  // Calls edit(const K&, V&), newest first in each shard.
  template <class S, class F>
  void edit_all(S& store, F&& edit) {
    const std::lock_guard turn(turn_);
    walk(store, Walk::kLive, [&](const Listed<S>& listed) {
      edit_one(store, S::Keys::of(*listed.entry), edit);
    });
  }

 private:
  // A copy of an entry's value, in the chain of those that are being edited.
  struct Draft {
    Draft(Draft*& chain, const Node* entry, const V& value)
        : source(entry),
          copy(value),
          innermost(chain),
          outer(std::exchange(chain, this)) {}
    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;
    ~Draft() { innermost = outer; }

    const Node* source;
    V copy;
    Draft*& innermost;
    Draft* outer;
  };

  template <class S, class F>
  void edit_one(S& store, const K& key, F& edit) {
    // No write reuses an entry that is held, so its address tells its value.
    typename S::StoredEntry::Ptr current;
    read<Lookup::kPeek>(store, key,
                        [&](auto& entry, Tick) { current = entry.share(); });
    if (current == nullptr) return;

    // An edit within an edit of the same entry would otherwise displace it.
    for (Draft* open = drafts_; open != nullptr; open = open->outer) {
      if (open->source == current.get()) return edit(key, open->copy);
    }
    Draft draft(drafts_, current.get(), current->value());
    edit(key, draft.copy);

    write_key(store, key, [&](Write<S>& write) {
      if (write.lock_and_find(key) != current.get()) return;
      write.build({1, Duration::forever(), Layout{}}, key,
                  std::move(draft.copy));
      write.segment().substitute(write.old().id, write.built());
      write.context().removals.discard(
          write.segment().slab().retire(write.old().id));
    });
  }

  // Two walks at once would each drop the other's edits. No other call takes
  // this lock, and it is recursive because an edit may start a walk.
  std::recursive_mutex turn_;
  Draft* drafts_ = nullptr;  // Guarded by turn_.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_EDITOR_H_
