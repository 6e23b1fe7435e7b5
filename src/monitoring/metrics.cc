#include "shardcache/metrics.h"

#include <cstddef>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/base/errors.h"
#include "src/monitoring/stat_fields.h"

namespace shardcache {
namespace {

// The length of the well-formed UTF-8 character that `text` starts with, or 0.
// Prometheus refuses a whole page for one that is not.
size_t character_length(std::string_view text) {
  const auto byte = [text](size_t i) {
    return i < text.size() ? static_cast<unsigned char>(text[i]) : 0U;
  };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  // Overlong forms, surrogates, and what lies past the last code point.
  if ((lead == 0xe0 && byte(1) < 0xa0) || (lead == 0xed && byte(1) > 0x9f) ||
      (lead == 0xf0 && byte(1) < 0x90) || (lead == 0xf4 && byte(1) > 0x8f)) {
    return 0;
  }
  size_t length = 2;
  if (lead >= 0xe0) ++length;
  if (lead >= 0xf0) ++length;
  for (size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0) != 0x80) return 0;
  }
  return length;
}

std::string label_for(std::string_view name) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string label = "{cache=\"";
  while (!name.empty()) {
    const auto first = static_cast<unsigned char>(name[0]);
    const size_t length = character_length(name);
    if (first == '\n') {
      label += "\\n";
    } else if (length == 0 || first < ' ') {
      label += {'\\', '\\', 'x', kDigits[first / 16], kDigits[first % 16]};
    } else {
      if (first == '"' || first == '\\') label += '\\';
      label += name.substr(0, length);
    }
    name.remove_prefix(length == 0 ? 1 : length);
  }
  return label + "\"}";
}

}  // namespace

std::string to_prometheus(const std::vector<Metrics>& caches) {
  std::vector<std::string> labels;
  std::set<std::string> seen;
  for (const Metrics& cache : caches) {
    labels.push_back(label_for(cache.name));
    if (!seen.insert(labels.back()).second) {
      internal::reject_option(
          "name", "different for each cache, but two are " + labels.back());
    }
  }

  std::string page;
  const auto add_family =
      [&](const std::string& name, const char* type, const char* help,
          absl::FunctionRef<std::string(const Metrics&)> of) {
        page += "# HELP shardcache_" + name + ' ' + help + '\n';
        page += "# TYPE shardcache_" + name + ' ' + type + '\n';
        for (size_t i = 0; i < caches.size(); ++i) {
          page += "shardcache_" + name + labels[i] + ' ' + of(caches[i]) + '\n';
        }
      };
  for (const internal::StatField& field : internal::kStatFields) {
    add_family(std::string(field.name) + "_total", "counter", field.meaning,
               [&](const Metrics& m) { return field.text_in(m.stats); });
  }
  add_family("entries", "gauge", "Entries stored.",
             [](const Metrics& m) { return std::to_string(m.size); });
  add_family("weight", "gauge", "Their total weight.",
             [](const Metrics& m) { return std::to_string(m.weight); });
  add_family("capacity", "gauge", "The most total weight allowed.",
             [](const Metrics& m) { return std::to_string(m.capacity); });
  return page;
}

}  // namespace shardcache
