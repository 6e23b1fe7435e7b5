// Reads JSON Lines: one object a line, with the key in one of its members.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "bench/trace/builder.h"
#include "bench/trace/fields.h"
#include "bench/trace/inputs.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/text.h"
#include "nlohmann/json.hpp"

namespace shardcache::bench {
namespace {

using Json = nlohmann::json;

// The strings and numbers of one object, as text. A member of an inner object
// is named by its path, such as "request.uri". Arrays are passed over.
class Members {
 public:
  struct Member {
    std::string path;
    std::string text;
  };

  // False if the line is not one JSON object.
  bool parse(std::string_view line) {
    members_.clear();
    path_.clear();
    prefix_lengths_.clear();
    hidden_depth_ = 0;
    line = trimmed(line);
    return starts_with(line, "{") &&
           Json::sax_parse(line.begin(), line.end(), this);
  }

  const std::vector<Member>& all() const { return members_; }

  // Empty if there is none. Case is ignored if there is no exact match.
  std::string_view find(const std::string& path) const {
    std::string_view loose;
    if (path.empty()) return loose;
    for (const Member& member : members_) {
      if (member.path == path) return member.text;
      if (absl::EqualsIgnoreCase(member.path, path)) loose = member.text;
    }
    return loose;
  }

  // The parser calls the rest. Each returns whether it is to go on.
  bool null() { return true; }
  bool boolean(bool /*value*/) { return true; }
  bool binary(Json::binary_t& /*value*/) { return true; }
  bool number_integer(int64_t value) { return add(std::to_string(value)); }
  bool number_unsigned(uint64_t value) { return add(std::to_string(value)); }
  // The digits as written, since a double would merge long identifiers.
  bool number_float(double /*value*/, const std::string& text) {
    return add(text);
  }
  bool string(std::string& text) { return add(std::move(text)); }

  bool start_object(size_t /*size*/) {
    if (hidden_depth_ > 0 || path_.size() > kLongestPath) return start_array(0);
    if (!prefix_lengths_.empty()) path_ += '.';
    prefix_lengths_.push_back(path_.size());
    return true;
  }
  bool key(std::string& name) {
    if (hidden_depth_ > 0) return true;
    path_.resize(prefix_lengths_.back());
    path_ += name;
    return true;
  }
  bool end_object() {
    if (hidden_depth_ > 0) return end_array();
    prefix_lengths_.pop_back();
    return true;
  }
  bool start_array(size_t /*size*/) {
    ++hidden_depth_;
    return true;
  }
  bool end_array() {
    --hidden_depth_;
    return true;
  }
  bool parse_error(size_t /*position*/, const std::string& /*token*/,
                   const Json::exception& /*error*/) {
    return false;
  }

 private:
  // Each member holds a copy of its path, so objects under a longer path are
  // passed over to keep memory linear in the line.
  static constexpr size_t kLongestPath = 256;

  bool add(std::string text) {
    if (hidden_depth_ == 0) members_.push_back({path_, std::move(text)});
    return true;
  }

  std::vector<Member> members_;
  std::string path_;
  // For each open object, how much of `path_` its members share.
  std::vector<size_t> prefix_lengths_;
  size_t hidden_depth_ = 0;  // How deep the parser is in what is passed over.
};

std::string list_of_paths(const Members& members) {
  std::string list;
  for (const Members::Member& member : members.all()) {
    if (list.size() > 400) return list + ", ...";
    list += (list.empty() ? "" : ", ") + excerpt(member.path);
  }
  return list.empty() ? "none" : list;
}

}  // namespace

bool is_json_line(const std::string& line) { return Members().parse(line); }

void read_json_lines(LineReader& lines, TraceBuilder& trace) {
  const TraceFormat& format = trace.format();
  Members members;
  OperationSpotter spotter;
  Skipped malformed;
  Skipped keyless;
  std::string first_paths;  // Of the first object without a key.
  size_t keyed = 0;
  for (std::string line; !trace.is_full() && lines.next_filled(line);) {
    if (!members.parse(line)) {
      malformed.add(lines.line_number());
      continue;
    }
    const std::string_view key = members.find(format.column);
    if (key.empty()) {
      if (keyless.count == 0) first_paths = list_of_paths(members);
      keyless.add(lines.line_number());
      continue;
    }
    ++keyed;
    if (spotter.wants_row()) {
      for (const Members::Member& member : members.all()) {
        if (member.path == format.column) continue;
        spotter.see("--op-column " + excerpt(member.path), member.text);
      }
    }
    add_fields({key, members.find(format.size.column),
                members.find(format.operation.column)},
               lines.line_number(), trace);
  }
  if (malformed.count > keyed + keyless.count) {
    throw TraceError(malformed.first_line,
                     "not a JSON object in UTF-8, and nor are most lines");
  }
  if (keyed == 0 && keyless.count > 0) {
    throw TraceError(keyless.first_line, "no object has a string or number " +
                                             excerpt(format.column) +
                                             "; this one has " + first_paths);
  }
  trace.warn(malformed, "that are not a JSON object in UTF-8");
  trace.warn(keyless, "without a string or number " + excerpt(format.column));
  spotter.warn(trace);
}

}  // namespace shardcache::bench
