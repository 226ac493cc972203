// Recall and speed on vectors of any type, under any metric.
#pragma once

#include <algorithm>
#include <cmath>
#include <ctime>

#include "base/mapped_file.h"
#include "testing/test_index.h"

namespace nearfield::methods {

inline double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

inline Matrix read_floats(const std::string& path) {
  const MappedFile file(path);
  const size_t width = ByteReader(file.bytes()).get<uint32_t>();
  const auto* values = reinterpret_cast<const float*>(file.bytes().data());
  return copy_of({values + 1, file.bytes().size() / (4 * (1 + width)), width, 1 + width});
}

// Some queries, and their true neighbours.
class Exam {
 public:
  static constexpr size_t kNeighbours = 10;

  Exam(const Rows& base, const Rows& queries, Metric metric)
      : queries_(queries),
        truth_(TestIndex("Flat", base, {.metric = metric})
                   .search({queries, kNeighbours, true, {}})
                   .ids.numbers) {}

  std::span<const uint64_t> nearest(size_t query) const {
    return std::span(truth_).subspan(query * kNeighbours, kNeighbours);
  }

  // 10-recall@10.
  double recall(const TestIndex& index, const SearchParams& params = {}) const {
    const Hits hits = index.search({queries_, kNeighbours, false, params});
    double found = 0;
    for (size_t i = 0; i < truth_.size(); ++i) {
      found +=
          static_cast<double>(std::ranges::count(nearest(i / kNeighbours), hits.ids.numbers.at(i)));
    }
    return found / static_cast<double>(truth_.size());
  }

  // On one thread, at the best of several runs.
  double queries_per_second(const TestIndex& index, const SearchParams& params,
                            size_t batch = SIZE_MAX) const {
    batch = std::min(batch, queries_.count);
    double least = INFINITY;
    for (int run = 0; run < 7; ++run) {
      const double start = cpu_seconds();
      for (size_t first = 0; first < queries_.count; first += batch) {
        const Rows some = queries_.slice(first, std::min(first + batch, queries_.count));
        index.search({some, kNeighbours, false, params});
      }
      least = std::min(least, cpu_seconds() - start);
    }
    return static_cast<double>(queries_.count) / least;
  }

 private:
  Rows queries_;
  std::vector<uint64_t> truth_;
};

}  // namespace nearfield::methods
