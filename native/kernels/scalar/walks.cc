#include <algorithm>
#include <cmath>

#include "kernels/scalar/scalar.h"

namespace nearfield {
namespace {

void round_to_grid(const float* point, const float* lows, float inverse_step, size_t dimension,
                   uint8_t* out) {
  for (size_t i = 0; i < dimension; ++i) {
    const float level = std::min(std::max(0.0F, (point[i] - lows[i]) * inverse_step), kGridTop);
    out[i] = static_cast<uint8_t>(std::lrint(level));
  }
}

void grid_distances(const uint8_t* query, const GridRows& grid, const uint32_t* indexes,
                    size_t count, float* out) {
  for (size_t i = 0; i < count; ++i) {
    const uint8_t* row = grid.data + indexes[i] * grid.width;
    int32_t sum = 0;
    for (size_t j = 0; j < grid.width; ++j) sum += (query[j] - row[j]) * (query[j] - row[j]);
    out[i] = static_cast<float>(sum) * grid.squared_step;
  }
}

uint32_t advance_beam(NarrowBeam& beam, size_t width, const float* scores, const uint32_t* nodes,
                      size_t count) {
  for (size_t i = 0; i < count; ++i) {
    if (!(scores[i] < beam.scores[width - 1])) continue;
    const auto is_same = [&](uint32_t node) { return (node & ~kFollowed) == nodes[i]; };
    if (std::any_of(beam.nodes, beam.nodes + width, is_same)) continue;
    size_t rank = width - 1;
    for (; rank > 0 && beam.scores[rank - 1] > scores[i]; --rank) {
      beam.scores[rank] = beam.scores[rank - 1];
      beam.nodes[rank] = beam.nodes[rank - 1];
    }
    beam.scores[rank] = scores[i];
    beam.nodes[rank] = nodes[i];
  }
  for (size_t rank = 0; rank < width; ++rank) {
    if ((beam.nodes[rank] & kFollowed) != 0) continue;
    beam.nodes[rank] |= kFollowed;
    return beam.nodes[rank] & ~kFollowed;
  }
  return kNoNode;
}

}  // namespace

void install_scalar_walks(Kernels& table) {
  table.round_to_grid = round_to_grid;
  table.grid_distances = grid_distances;
  table.advance_beam = advance_beam;
}

}  // namespace nearfield
