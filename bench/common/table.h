// Table: rows of text, printed as Markdown.

#ifndef SHARDCACHE_BENCH_COMMON_TABLE_H_
#define SHARDCACHE_BENCH_COMMON_TABLE_H_

#include <cstddef>
#include <string>
#include <vector>

namespace shardcache::bench {

// The first row is the header. All rows have the same number of cells.
using Table = std::vector<std::vector<std::string>>;

// Padded so that it also reads well on a terminal. The first column is aligned
// left and the others right.
std::string to_markdown(const Table& table);

// 1234567 becomes "1,234,567".
std::string with_commas(size_t number);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_TABLE_H_
