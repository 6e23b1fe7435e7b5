// Changing every value of a cache without changing the order.

#ifndef SHARDCACHE_INTERNAL_COMPAT_EDIT_H_
#define SHARDCACHE_INTERNAL_COMPAT_EDIT_H_

#include <mutex>
#include <utility>

#include "shardcache/internal/entry.h"
#include "shardcache/internal/reads.h"
#include "shardcache/internal/store.h"
#include "shardcache/internal/walks.h"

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
    walk(store, Loads::kLeave, [&](const StoredEntry& listed) {
      edit_one(store, listed.key, edit);
      return true;
    });
  }

 private:
  using StoredEntry = Entry<K, V>;

  // An entry's copy, in the chain of those that are being edited.
  struct Draft {
    Draft(Draft*& chain, const StoredEntry& entry)
        : source(&entry),
          copy(StoredEntry::make(entry.hash(), Layout{}, entry.key,
                                 entry.value)),
          innermost(chain),
          outer(std::exchange(chain, this)) {}
    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;
    ~Draft() { innermost = outer; }

    const StoredEntry* source;
    typename StoredEntry::Ptr copy;
    Draft*& innermost;
    Draft* outer;
  };

  template <class S, class F>
  void edit_one(S& store, const K& key, F& edit) {
    // No write reuses an entry that is held, so its address tells its value.
    typename StoredEntry::Ptr current;
    read<Lookup::kPeek>(
        store, key, [&](StoredEntry& entry, Tick) { current = entry.share(); });
    if (current == nullptr) return;

    // An edit within an edit of the same entry would otherwise displace it.
    for (Draft* open = drafts_; open != nullptr; open = open->outer) {
      if (open->source == current.get()) return edit(key, open->copy->value);
    }
    Draft draft(drafts_, *current);
    edit(key, draft.copy->value);

    Shard<typename S::Lock>& shard = store.locate(key).shard;
    const WriteLock lock(shard);
    if (!shard.segment.index().contains(current.get())) return;
    shard.segment.substitute(current.get(), draft.copy.release());
    // The draft drops the shard's old reference, after the unlock.
    draft.copy.reset(current.get());
  }

  // Two walks at once would each drop the other's edits. No other call takes
  // this lock, and it is recursive because an edit may start a walk.
  std::recursive_mutex turn_;
  Draft* drafts_ = nullptr;  // Guarded by turn_.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_EDIT_H_
