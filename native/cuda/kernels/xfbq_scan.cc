#include "cuda/kernels/histogram.h"

namespace nearfield::cuda {
namespace {

// The ranks that one block counts or compacts.
constexpr size_t kSliceRanks = 4096;

// A thread for each row and query. A code is 32-bit words, `block_rows` words apart, in planes of
// which the most significant is first.
struct PlaneScanKernel : PlaneScan {
  using Shared = NothingShared;

  __device__ uint32_t weighted_differences(size_t row, const uint32_t* query) const {
    const size_t lane = row % segment.block_rows;
    const uint32_t* code = reinterpret_cast<const uint32_t*>(segment.codes) +
                           (row - lane) * row_bits * plane_words + lane;
    uint32_t total = 0;
    for (uint32_t plane = 0; plane < row_bits; ++plane) {
      total *= 2;
      for (uint32_t word = 0; word < plane_words; ++word) {
        const uint32_t bits = code[(plane * plane_words + word) * segment.block_rows];
        uint32_t sum = 0;
        for (uint32_t other = 0; other < query_bits; ++other) {
          sum = 2 * sum + __popc(bits ^ query[other * plane_words + word]);
        }
        total += sum;
      }
    }
    return total;
  }

  __device__ void run(Shared& /*shared*/, float* /*dynamic_shared*/) const {
    // Neighbouring blocks read the same rows, which are then in the cache.
    const size_t query = blockIdx.x % query_count;
    const size_t row = blockIdx.x / query_count * kThreads + threadIdx.x;
    if (row >= segment.rows) return;
    uint32_t rank = kNoRank;
    if (!is_hidden(segment.hidden, row)) {
      const uint32_t sum = weighted_differences(row, queries + query * query_bits * plane_words);
      const float term = segment.terms != nullptr ? segment.terms[row] : 0;
      rank = rank_of(term + (biases[query] + weights[query] * static_cast<float>(sum)));
    }
    ranks[query * stride + row] = rank;
  }
};

// A block's share of one query's ranks, once `bytes` bytes of the k-th have their histograms.
struct Slice {
  __device__ Slice(const Thresholding& job, size_t bytes)
      : query(blockIdx.x % job.queries),
        first(blockIdx.x / job.queries * kSliceRanks),
        size(lesser(kSliceRanks, job.count - first)),
        ranks(job.ranks + query * job.count + first),
        bins(job.bins + query * kBinsPerQuery),
        search(job.k) {
    for (size_t byte = 0; byte < bytes; ++byte) search.descend(bins + byte * kBins);
  }

  size_t query;
  size_t first;
  size_t size;
  const uint32_t* ranks;
  uint32_t* bins;
  RankSearch search;
};

struct HistogramKernel : Thresholding {
  struct Shared {
    uint32_t bins[kBins];
  };
  size_t byte;

  __device__ void run(Shared& shared, float* /*dynamic_shared*/) const {
    const Slice slice(*this, byte);
    slice.search.count(slice.ranks, slice.size, shared.bins);
    for (unsigned bin = threadIdx.x; bin < kBins; bin += kThreads) {
      if (shared.bins[bin] > 0) atomicAdd(&slice.bins[byte * kBins + bin], shared.bins[bin]);
    }
  }
};

// A warp takes room for all that it keeps with one atomic.
struct CompactKernel : Thresholding {
  using Shared = NothingShared;

  __device__ void run(Shared& /*shared*/, float* /*dynamic_shared*/) const {
    const Slice slice(*this, sizeof(uint32_t));
    const uint32_t kth = slice.search.found();
    const uint32_t limit = kth == kNoRank ? kNoRank - 1 : rank_of(score_of_rank(kth) + margin);
    for (size_t first = 0; first < slice.size; first += kThreads) {
      const size_t i = first + threadIdx.x;
      const uint32_t rank = i < slice.size ? slice.ranks[i] : kNoRank;
      const unsigned keepers = __ballot_sync(kAllLanes, rank <= limit ? 1 : 0);
      if (keepers == 0) continue;
      uint32_t place = 0;
      if (own_lane() == 0) {
        place = atomicAdd(&kept_counts[slice.query], static_cast<uint32_t>(__popc(keepers)));
      }
      place = __shfl_sync(kAllLanes, place, 0) + __popc(keepers & ((1U << own_lane()) - 1));
      if (rank > limit || place >= capacity) continue;
      kept[slice.query * capacity + place] = Key{rank} << 32 | (slice.first + i);
    }
  }
};

}  // namespace

void launch(const PlaneScan& job, cudaStream_t stream) {
  launch_blocks(PlaneScanKernel{job}, job.query_count * pieces(job.segment.rows, kThreads), stream);
}

void launch(const Thresholding& job, cudaStream_t stream) {
  const size_t blocks = job.queries * pieces(job.count, kSliceRanks);
  for (size_t byte = 0; byte < sizeof(uint32_t); ++byte) {
    launch_blocks(HistogramKernel{job, byte}, blocks, stream);
  }
  launch_blocks(CompactKernel{job}, blocks, stream);
}

}  // namespace nearfield::cuda
