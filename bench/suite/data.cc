#include "bench/suite/data.h"

#include <cstddef>
#include <memory>
#include <vector>

#include "bench/common/text_keys.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

std::shared_ptr<const std::vector<TextKey>> shared_keys(size_t count) {
  static std::weak_ptr<const std::vector<TextKey>> latest;
  auto keys = latest.lock();
  if (keys == nullptr || keys->size() < count) {
    latest = keys = std::make_shared<std::vector<TextKey>>(text_keys(count));
  }
  return keys;
}

}  // namespace

Pages::Pages(const Workload& workload)
    : table_(shared_keys(workload.key_count)), keys_(table_->data()) {}

}  // namespace shardcache::bench
