// entry_overhead: what to add to the weight of an entry that is weighed in
// bytes.

#ifndef SHARDCACHE_ENTRY_OVERHEAD_H_
#define SHARDCACHE_ENTRY_OVERHEAD_H_

#include <algorithm>
#include <cstddef>

#include "shardcache/hash.h"
#include "shardcache/internal/storage/keys.h"
#include "shardcache/options.h"

namespace shardcache {

// The bytes that a cache with these options spends on an entry, beyond the text
// of a std::string key and what the key and value keep on the heap. It includes
// sizeof(K), sizeof(V), the entry's share of the hash table, and room for a
// lifetime. A weigher that adds it makes the capacity a bound on real memory:
//
//   const size_t overhead = shardcache::entry_overhead(options);
//   options.weigher = [overhead](const std::string& url, const std::string&
//   body) {
//     return overhead + url.size() + body.size();
//   };
//
// Call it once the other options are set.
template <class K, class V>
size_t entry_overhead(const Options<K, V>& options) noexcept {
  using namespace internal;  // NOLINT(google-build-using-namespace)
  using Stored = typename KeysFor<K, V, DefaultEq<K>>::StoredEntry;
  // Five bytes for each slot, of which a little over half are in use.
  constexpr size_t kIndexBytes = 9;
  constexpr size_t kGhostBytes = 8;
  // What the heap adds to a block, on average.
  constexpr size_t kBlockBytes = 16;

  Layout layout = Timer::kBit | Weight::kBit;
  if (!options.expire_after_access.is_forever()) layout |= Slide::kBit;
  if (options.keep_pinned) layout |= Pins::kBit;
  size_t bytes = Stored::size() + kIndexBytes +
                 std::max(Node::size_of_parts(layout), Stored::alignment());
  if (options.policy == Policy::kAdaptive) bytes += kGhostBytes;
  // A listener is given each text key as a std::string.
  if (kStoresText<K, DefaultEq<K>> && options.on_removal != nullptr) {
    bytes += sizeof(K) + kBlockBytes;
  }
  // Free places, and the tables of the slabs and the timers.
  return bytes + bytes / 4;
}

}  // namespace shardcache

#endif  // SHARDCACHE_ENTRY_OVERHEAD_H_
