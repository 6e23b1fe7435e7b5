// Section: one table of measurements, as planned and as measured.

#ifndef SHARDCACHE_BENCH_SUITE_SECTION_H_
#define SHARDCACHE_BENCH_SUITE_SECTION_H_

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace shardcache::bench {

struct Sample {
  double value = 0;
  // A hit ratio beside a speed, the worst pause, or heap beside resident bytes.
  double detail = 0;
  // Exact LRU's on the same requests, beside a cache-aside speed.
  double lru_hit_ratio = 0;
};

struct Cell {
  std::string name;  // SECTION/COLUMN/CACHE, which --filter matches.
  std::string row;
  std::string column;
  std::function<Sample(double seconds)> measure;
  std::string (*format)(Sample) = nullptr;
  bool repeats = true;  // False if every run would give the same.
  std::vector<Sample> samples = {};

  // Of each field apart. Needs a sample.
  Sample median() const;

  // The second part of the name, such as ttl-read, which --rows matches.
  std::string workload() const;
};

struct Section {
  std::string name;
  std::string caption;
  std::vector<std::string> rows;
  std::vector<std::string> columns;
  std::vector<Cell> cells;  // In the order of measuring.
  // The numbers of threads in a section of speeds.
  std::vector<size_t> thread_counts = {};
  // If set, it gives the tables in the place of one of rows and columns.
  std::string (*tables)(const Section&) = nullptr;

  // Null if no cell of that name was measured.
  const Cell* find(const std::string& column, const std::string& cache) const;

  // Those that have a cell, in order.
  std::vector<std::string> workloads() const;
};

// Such as headline/read/2/lru, for the column "read 2".
std::string cell_name(const Section& section, const std::string& column,
                      const std::string& cache);

// Nothing if no cell of that name was measured.
std::optional<Sample> find_median(const std::vector<Section>& sections,
                                  const std::string& name);

// The rows and columns that have a measured cell, under a heading; or "".
std::string to_markdown(const Section& section);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SECTION_H_
