#include <cmath>

#include "cuda/kernels/block.h"

namespace nearfield::cuda {
namespace {

// A block scores 32 queries against 64 rows, 16 dimensions at a time, and a thread 4 against 4.
constexpr unsigned kTileQueries = 32;
constexpr unsigned kTileRows = 64;
constexpr unsigned kTileDepth = 16;
constexpr unsigned kPatch = 4;
constexpr unsigned kThreadsAcross = kTileRows / kPatch;
constexpr unsigned kThreadsDown = kTileQueries / kPatch;
static_assert(kThreadsAcross * kThreadsDown == kThreads);

// For finite values, which are all that is stored.
__device__ float widen_half(uint16_t half) {
  const uint32_t bits = uint32_t{half & 0x8000U} << 16 | uint32_t{half & 0x7fffU} << 13;
  float value = 0;
  memcpy(&value, &bits, sizeof value);
  return value * 0x1p112F;
}

__device__ float element(const void* values, ElementType type, size_t index) {
  if (type == ElementType::float32) return static_cast<const float*>(values)[index];
  if (type == ElementType::float16) return widen_half(static_cast<const uint16_t*>(values)[index]);
  if (type == ElementType::uint8) return static_cast<const uint8_t*>(values)[index];
  return static_cast<const int8_t*>(values)[index];
}

// L2 sums squared differences. Norms less a product would be faster, but would cancel.
template <Metric kMetric>
struct DistanceKernel : Distances {
  // An odd stride puts the rows that a warp reads in different banks.
  using Line = float[kTileDepth + 1];
  struct Shared {
    Line queries[kTileQueries];
    Line rows[kTileRows];
  };
  struct Patch {
    float sums[kPatch][kPatch];
    float squares[kPatch];
  };

  __device__ void stage(Line* lines, unsigned line_count, const void* values, ElementType as,
                        size_t first, size_t end, size_t depth) const {
    for (unsigned i = threadIdx.x; i < line_count * kTileDepth; i += kThreads) {
      const size_t row = first + i / kTileDepth;
      const size_t column = depth + i % kTileDepth;
      lines[i / kTileDepth][i % kTileDepth] =
          row < end && column < dimension ? element(values, as, row * dimension + column) : 0;
    }
  }

  __device__ static void accumulate(const Shared& shared, unsigned down, unsigned across,
                                    Patch& patch) {
    for (unsigned column = 0; column < kTileDepth; ++column) {
      for (unsigned r = 0; r < kPatch; ++r) {
        const float x = shared.rows[across + r * kThreadsAcross][column];
        if (kMetric == Metric::cosine) patch.squares[r] += x * x;
        for (unsigned q = 0; q < kPatch; ++q) {
          const float y = shared.queries[down + q * kThreadsDown][column];
          patch.sums[q][r] += kMetric == Metric::l2 ? (x - y) * (x - y) : x * y;
        }
      }
    }
  }

  __device__ static float finish(float sum, float squares) {
    if (kMetric == Metric::cosine) return 1 - sum / sqrtf(squares);
    return kMetric == Metric::ip ? -sum : sum;
  }

  __device__ void run(Shared& shared, float* /*dynamic_shared*/) const {
    // Neighbouring blocks read the same rows, which are then in the cache.
    const size_t query_tiles = pieces(query_count, kTileQueries);
    const size_t first_query = blockIdx.x % query_tiles * kTileQueries;
    const size_t first_row = blockIdx.x / query_tiles * kTileRows;
    const unsigned down = threadIdx.x / kThreadsAcross;
    const unsigned across = threadIdx.x % kThreadsAcross;
    Patch patch = {};
    for (size_t depth = 0; depth < dimension; depth += kTileDepth) {
      stage(shared.queries, kTileQueries, queries, ElementType::float32, first_query, query_count,
            depth);
      stage(shared.rows, kTileRows, rows, type, first_row, row_count, depth);
      __syncthreads();
      if (first_query + down < query_count) accumulate(shared, down, across, patch);
      __syncthreads();
    }
    for (unsigned q = 0; q < kPatch; ++q) {
      for (unsigned r = 0; r < kPatch; ++r) {
        const size_t query = first_query + down + q * kThreadsDown;
        const size_t row = first_row + across + r * kThreadsAcross;
        if (query >= query_count || row >= row_count) continue;
        scores[query * row_count + row] = finish(patch.sums[q][r], patch.squares[r]);
      }
    }
  }
};

}  // namespace

void launch(const Distances& job, cudaStream_t stream) {
  const size_t blocks = pieces(job.query_count, kTileQueries) * pieces(job.row_count, kTileRows);
  switch (job.metric) {
    case Metric::l2:
      return launch_blocks(DistanceKernel<Metric::l2>{job}, blocks, stream);
    case Metric::ip:
      return launch_blocks(DistanceKernel<Metric::ip>{job}, blocks, stream);
    case Metric::cosine:
      return launch_blocks(DistanceKernel<Metric::cosine>{job}, blocks, stream);
  }
}

}  // namespace nearfield::cuda
