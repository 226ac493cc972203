#include <cmath>

#include "cuda/kernels/quantizer.h"

namespace nearfield::cuda {
namespace {

// The warp's first number below `count` with the least `score(number)`.
template <typename Score>
__device__ uint32_t least_in_warp(uint32_t count, const Score& score) {
  Key least = kNoKey;
  for (uint32_t i = own_lane(); i < count; i += kLanes) least = lesser(least, key_of(score(i), i));
  for (unsigned stride = kLanes / 2; stride > 0; stride /= 2) {
    least = lesser(least, __shfl_xor_sync(kAllLanes, least, stride));
  }
  return position_of(least);
}

// A warp for each row.
struct PlaceKernel : Placing {
  using Shared = NothingShared;

  // As `Levels::encode`.
  __device__ uint8_t level_of(float lambda) const {
    const float* levels = cells.lambda_levels;
    unsigned code = 0;
    for (unsigned step = 128; step > 0; step /= 2) {
      code += 2 * lambda > levels[code + step - 1] + levels[code + step] ? step : 0;
    }
    return code;
  }

  __device__ void run(Shared& /*shared*/, float* /*dynamic_shared*/) const {
    const size_t row = own_warp();
    if (row >= count) return;
    const float* to_cells = scores + row * cells.count;
    uint32_t list =
        cells.groups * least_in_warp(cells.count, [&](uint32_t cell) { return to_cells[cell]; });
    uint8_t lambda = 0;
    if (cells.neighbours != nullptr) {
      list += least_in_warp(cells.groups, [&](uint32_t edge) {
        return project(cells, list + edge, to_cells).squared_distance;
      });
      lambda = level_of(project(cells, list, to_cells).lambda);
    }
    if (own_lane() != 0) return;
    lists[row] = list;
    if (lambdas != nullptr) lambdas[row] = lambda;
  }
};

// A warp for each row, whose lanes share the codewords.
struct CodeKernel : Coding {
  using Shared = NothingShared;

  __device__ uint32_t nearest_word(const float* offset, unsigned begin, unsigned end) const {
    return least_in_warp(codebook.codewords, [&](uint32_t word) {
      float sum = 0;
      for (unsigned i = begin; i < end; ++i) {
        const float gap = offset[i] - codebook.columns[i * codebook.codewords + word];
        sum += gap * gap;
      }
      return sum;
    });
  }

  __device__ void store(uint8_t* code, unsigned subspace, uint32_t word) const {
    if (codebook.codewords == 256) {
      code[subspace] = word;
    } else {
      code[byte_of_nibble(subspace)] |= word << shift_of_nibble(subspace);
    }
  }

  __device__ void run(Shared& /*shared*/, float* /*dynamic_shared*/) const {
    const size_t row = own_warp();
    if (row >= count) return;
    const size_t dimension = codebook.dimension;
    const uint32_t list = lists[row];
    const bool has_edge = cells.neighbours != nullptr;
    const float lambda = has_edge ? cells.lambda_levels[lambdas[row]] : 0;
    const float* from = cells.centroids + list / cells.groups * dimension;
    const float* to = has_edge ? cells.centroids + cells.neighbours[list] * dimension : from;
    const auto anchor = [&](unsigned i) { return from[i] + lambda * (to[i] - from[i]); };

    float* offset = rows + row * dimension;
    uint8_t* code = codes + row * codebook.code_bytes;
    for (unsigned i = own_lane(); i < dimension; i += kLanes) offset[i] -= anchor(i);
    for (unsigned i = own_lane(); i < codebook.code_bytes; i += kLanes) code[i] = 0;
    __syncwarp(kAllLanes);

    float term = 0;
    for (unsigned subspace = 0; subspace < codebook.subspaces; ++subspace) {
      const unsigned begin = start_of(codebook, subspace);
      const unsigned end = start_of(codebook, subspace + 1);
      const uint32_t word = nearest_word(offset, begin, end);
      if (own_lane() == 0) store(code, subspace, word);
      for (unsigned i = begin + own_lane(); i < end; i += kLanes) {
        const float value = codebook.columns[i * codebook.codewords + word];
        term += value * (value + 2 * anchor(i));
      }
    }
    for (unsigned stride = kLanes / 2; stride > 0; stride /= 2) {
      term += __shfl_xor_sync(kAllLanes, term, stride);
    }
    if (has_edge) term += lambda * (lambda - 1) * cells.squared_edges[list];
    if (own_lane() == 0) terms[row] = term;
  }
};

// A thread for each value.
struct SumKernel : Summing {
  using Shared = NothingShared;

  __device__ void run(Shared& /*shared*/, float* /*dynamic_shared*/) const {
    const size_t i = own_thread();
    if (i >= count * dimension) return;
    const size_t column = i % dimension;
    atomicAdd(&sums[labels[i / dimension] * dimension + column],
              static_cast<unsigned long long>(llrint(rows[i] * scales[column])));
  }
};

}  // namespace

void launch(const Placing& job, cudaStream_t stream) {
  launch_blocks(PlaceKernel{job}, pieces(job.count, kWarps), stream);
}

void launch(const Coding& job, cudaStream_t stream) {
  launch_blocks(CodeKernel{job}, pieces(job.count, kWarps), stream);
}

void launch(const Summing& job, cudaStream_t stream) {
  launch_blocks(SumKernel{job}, pieces(job.count * job.dimension, kThreads), stream);
}

}  // namespace nearfield::cuda
