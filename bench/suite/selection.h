// Narrows the sections to the cells that a command line asks for. Each function
// throws std::runtime_error if it is asked for something that is not there.

#ifndef SHARDCACHE_BENCH_SUITE_SELECTION_H_
#define SHARDCACHE_BENCH_SUITE_SELECTION_H_

#include <string>
#include <vector>

#include "bench/suite/section.h"

namespace shardcache::bench {

// `names` are of sections, of suites, and of groups of the headline's rows.
void keep_named(std::vector<Section>& sections,
                const std::vector<std::string>& names);

void keep_workloads(std::vector<Section>& sections,
                    const std::vector<std::string>& workloads);

// `filter` is a POSIX extended regular expression for the cells' names.
void keep_matching(std::vector<Section>& sections, const std::string& filter);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_SELECTION_H_
