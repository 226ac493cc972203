#include "partition/walked_ivf.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "partition/cell_chooser.h"

namespace nearfield {

size_t WalkedIvf::choose(const float* query, const SearchParams& params,
                         std::vector<uint32_t>& cells) const {
  CentroidMeter meter(centroids(), metric(), kRough);
  meter.aim_at(query);
  find_nearest({query, metric(), meter, most_cells(params)}, params, cells);
  return meter.measured();
}

Buffer<uint32_t> WalkedIvf::find_neighbours(size_t count, const Context& context) const {
  constexpr size_t kSpareWidth = 32;
  const SearchParams params = {{"ef_search", static_cast<double>(count + kSpareWidth)}};
  Buffer<uint32_t> neighbours(cell_count() * count);
  context.for_slices(cell_count(), 256, [&](size_t begin, size_t end) {
    CentroidMeter meter(centroids(), Metric::l2, kRough);
    std::vector<float> scratch(dimension());
    std::vector<uint32_t> nearest;
    for (auto cell = static_cast<uint32_t>(begin); cell < end; ++cell) {
      meter.aim_at_node(cell);
      find_nearest({centroids().get(cell, scratch.data()), Metric::l2, meter, count + 1}, params,
                   nearest);
      keep_others(cell, nearest, count, &neighbours[cell * count]);
    }
  });
  return neighbours;
}

void WalkedIvf::find_nearest(const Target& target, const SearchParams& params,
                             std::vector<uint32_t>& cells) const {
  cells.clear();
  Beam beam;
  walk(target, params, beam);
  if (beam.size() >= target.count) {
    for (size_t rank = 0; rank < target.count; ++rank) cells.push_back(beam.node(rank));
    return;
  }
  Buffer<float> scores(cell_count() + kStoreSlack);
  std::array<uint32_t, 256> some;
  for (size_t first = 0; first < cell_count(); first += some.size()) {
    std::iota(some.begin(), some.end(), first);
    target.meter.measure({some.data(), std::min(some.size(), cell_count() - first)},
                         &scores[first]);
  }
  std::fill_n(&scores[cell_count()], kStoreSlack, kNoLimit);
  CellChooser chooser(cell_count(), target.count);
  chooser.shortlist(scores.data());
  chooser.choose(kNoLimit, cells);
}

}  // namespace nearfield
