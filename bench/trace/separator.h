// Finds out what separates the fields of a file's rows.

#ifndef SHARDCACHE_BENCH_TRACE_SEPARATOR_H_
#define SHARDCACHE_BENCH_TRACE_SEPARATOR_H_

#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "bench/trace/csv.h"

namespace shardcache::bench {

// Where two split the rows alike the earlier wins: a comma is the likeliest to
// be part of a value.
inline constexpr std::array<char, 4> kDelimiters = {'\t', ';', ',', '|'};

// For rows without a header, which are to have `needed` fields or more. Gives
// one of kDelimiters or CsvRow::kBlanks; or nothing, if the first line of
// `sample` is not split like the rest.
std::optional<char> find_separator(const std::vector<std::string>& sample,
                                   size_t needed);

struct Header {
  size_t lines_above;
  char separator;
};

// The first of the first lines that has a column `name`. `separator` is the
// user's choice, or 0.
std::optional<Header> find_header(const std::vector<std::string>& sample,
                                  const std::string& name, char separator);

// The fields that are `name`; failing that, those that are but for case.
std::vector<size_t> places_of(const std::string& name, const CsvRow& row);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_SEPARATOR_H_
