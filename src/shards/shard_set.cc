#include "shardcache/internal/shards/shard_set.h"

#include "shardcache/shared_mutex.h"

namespace shardcache::internal {

template class ShardRouter<SharedMutex>;
template class ShardSet<SharedMutex>;

}  // namespace shardcache::internal
