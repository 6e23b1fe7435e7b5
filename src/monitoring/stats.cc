#include "shardcache/stats.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <ostream>
#include <string>

#include "shardcache/sizing_advice.h"
#include "src/monitoring/stat_fields.h"

namespace shardcache {
namespace {

// Built by hand, so that neither a stream's flags nor a locale changes it.
std::string percent(double ratio) {
  const auto tenths = static_cast<size_t>(ratio * 2000 + 1) / 2;
  return std::to_string(tenths / 10) + '.' + std::to_string(tenths % 10) + '%';
}

}  // namespace

std::string internal::StatField::text_in(const Stats& stats) const {
  const uint64_t count = stats.*member;
  if (!is_time()) return std::to_string(count);
  constexpr uint64_t kPerSecond = 1'000'000'000;
  // The added digit keeps the fraction's leading zeroes.
  return std::to_string(count / kPerSecond) + '.' +
         std::to_string(kPerSecond + count % kPerSecond).substr(1);
}

Stats operator-(Stats later, const Stats& earlier) noexcept {
  for (const internal::StatField& field : internal::kStatFields) {
    later.*field.member -= std::min(later.*field.member, earlier.*field.member);
  }
  return later;
}

bool operator==(const Stats& a, const Stats& b) noexcept {
  return std::all_of(internal::kStatFields.begin(), internal::kStatFields.end(),
                     [&](const internal::StatField& field) {
                       return field.is_time() ||
                              a.*field.member == b.*field.member;
                     });
}

std::string to_string(const Stats& stats) {
  std::string text = "hit_ratio=" + percent(stats.hit_ratio());
  for (const internal::StatField& field : internal::kStatFields) {
    const bool is_optional =
        field.is_time() || field.kind == internal::Counters::kRefreshes;
    if (is_optional && stats.*field.member == 0) continue;
    text.append(" ").append(field.name).append("=");
    text += field.text_in(stats);
  }
  return text;
}

std::ostream& operator<<(std::ostream& out, const Stats& stats) {
  return out << to_string(stats);
}

std::ostream& operator<<(std::ostream& out, const SizingAdvice& advice) {
  for (const SizingAdvice::Point& point : advice.points) {
    out << "capacity=" << std::to_string(point.capacity)
        << " hit_ratio=" << percent(point.hit_ratio) << '\n';
  }
  return out;
}

}  // namespace shardcache
