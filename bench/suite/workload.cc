#include "bench/suite/workload.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "absl/strings/str_cat.h"
#include "bench/common/zipf.h"

namespace shardcache::bench {

Texts::Texts() {
  static const std::string kKeys = [] {
    std::string keys;
    for (size_t id = 0; id < kMaxKeys; ++id) {
      absl::StrAppend(&keys, "tenant/0042/user/object/",
                      absl::Hex(scramble(id), absl::kZeroPad16));
    }
    return keys;
  }();
  keys_ = kKeys.data();
}

const std::vector<uint64_t>& stream_of(const Workload& workload) {
  static std::map<std::tuple<size_t, double, bool>, std::vector<uint64_t>>
      streams;
  auto& stream = streams[{workload.key_count, workload.skew, workload.text}];
  if (stream.empty()) {
    // Long enough that a cache has forgotten the start when it comes round.
    const size_t length =
        std::clamp<size_t>(8 * workload.key_count, 1'000'000, 32'000'000);
    stream = zipf_ranks(workload.key_count, workload.skew, length);
    for (uint64_t& id : stream) id = id_of_rank(workload, id);
  }
  return stream;
}

}  // namespace shardcache::bench
