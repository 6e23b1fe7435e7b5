#include "shardcache/internal/expiry/lifetimes.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <utility>

#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {
namespace {

void check_not_negative(const char* field, Duration length) {
  if (length < Duration()) reject_option(field, "from 0 to forever()");
}

Layout common_parts(const Lifetimes::Rules& rules) {
  Layout parts = 0;
  if (!rules.expire_after_access.is_forever()) {
    parts |= Timer::kBit | Slide::kBit;
  }
  if (!rules.refresh_after.is_forever()) parts |= Refresh::kBit;
  return parts;
}

}  // namespace

Lifetimes::Lifetimes(Rules rules)
    : rules_(std::move(rules)),
      common_parts_(common_parts(rules_)),
      uses_coarse_clock_(rules_.clock == nullptr &&
                         rules_.expire_after_access >= kShortestCoarseLife &&
                         rules_.refresh_after >= kShortestCoarseLife &&
                         has_coarse_clock()),
      timed_(common_parts_ != 0) {
  check_not_negative("expire_after_write", rules_.expire_after_write);
  check_not_negative("expire_after_access", rules_.expire_after_access);
  check_not_negative("keep_stale_for", rules_.keep_stale_for);
  check_not_negative("refresh_after", rules_.refresh_after);
  if (std::isnan(rules_.jitter) || rules_.jitter < 0 || rules_.jitter > 1) {
    reject_option("jitter", "from 0 to 1");
  }
}

Tick Lifetimes::now() const {
  const auto time =
      rules_.clock ? rules_.clock() : std::chrono::steady_clock::now();
  // The two ends of the range have other meanings.
  return std::clamp<Tick>(Duration(time.time_since_epoch()).to_chrono().count(),
                          kNoTime + 1, kNever - 1);
}

void Lifetimes::start_all(Node& node, Duration life, Tick now) const noexcept {
  if (node.has<Timer>()) {
    Tick deadline = after(now, life);
    if (node.has<Slide>()) {
      node.part<Slide>().limit = deadline;
      deadline = after(now, rules_.expire_after_access);
    }
    node.part<Timer>().deadline.store(deadline, kRelaxed);
  }
  if (node.has<Refresh>()) {
    node.part<Refresh>().failures.store(0, kRelaxed);
    node.part<Refresh>().due.store(
        after(now, jittered(rules_.refresh_after, node.hash())), kRelaxed);
  }
}

// Only shortens, so that no value outlives what the options promise. The key's
// hash is as good as a random number here, and needs no state.
Duration Lifetimes::jittered(Duration length, uint32_t hash) const noexcept {
  const int64_t count = length.to_chrono().count();
  if (length.is_forever() || count <= 0) return length;
  const double part = rules_.jitter * hash / (1U << Node::kHashBits);
  return std::chrono::nanoseconds(
      count - static_cast<int64_t>(static_cast<double>(count) * part));
}

}  // namespace shardcache::internal
