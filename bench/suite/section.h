// Section: one table of measurements, as planned and as measured.

#ifndef SHARDCACHE_BENCH_SUITE_SECTION_H_
#define SHARDCACHE_BENCH_SUITE_SECTION_H_

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace shardcache::bench {

struct Sample {
  double value = 0;
  double detail = 0;  // A hit ratio beside a speed, or the worst pause.
};

struct Cell {
  std::string name;  // SECTION/COLUMN/CACHE, which --filter matches.
  std::string row;
  std::string column;
  std::function<Sample(double seconds)> measure;
  std::string (*format)(Sample) = nullptr;
  bool repeats = true;  // False if every run would give the same.
  std::vector<Sample> samples = {};

  // Of the value and the detail apart. Needs a sample.
  Sample median() const;
};

struct Section {
  std::string name;
  std::string caption;
  std::vector<std::string> rows;
  std::vector<std::string> columns;
  std::vector<Cell> cells;  // In the order of measuring.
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
