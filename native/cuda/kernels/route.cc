#include "cuda/kernels/histogram.h"
#include "cuda/kernels/quantizer.h"

namespace nearfield::cuda {
namespace {

// A block for each query.
struct RouteKernel : Routing {
  struct Shared {
    uint32_t bins[kBins];
  };

  __device__ void run(Shared& shared, float* /*dynamic_shared*/) const {
    const size_t query = blockIdx.x;
    const size_t count = nprobe * cells.groups;
    const float* to_cells = scores + query * cells.count;
    Probe* own_probes = probes + query * count;
    uint32_t* own_ranks = ranks + query * count;

    for (size_t i = threadIdx.x; i < count; i += kThreads) {
      const uint32_t cell = position_of(nearest[query * nprobe + i / cells.groups]);
      const uint32_t list = cell * cells.groups + i % cells.groups;
      const float bias = to_cells[cell];
      if (cells.neighbours == nullptr) {
        own_probes[i] = {list, bias, 0};
        continue;
      }
      const float slope = to_cells[cells.neighbours[list]] - bias;
      own_probes[i] = {list, bias, slope};
      own_ranks[i] = rank_of(metric == Metric::l2 ? project(cells, list, to_cells).squared_distance
                                                  : bias + cells.mean_lambda * slope);
    }
    if (cells.neighbours == nullptr || keep >= count) return;

    RankSearch limit(keep);
    while (!limit.is_done()) {
      limit.count(own_ranks, count, shared.bins);
      limit.descend(shared.bins);
      __syncthreads();
    }
    for (size_t i = threadIdx.x; i < count; i += kThreads) {
      if (own_ranks[i] > limit.found()) own_probes[i].list = kNoList;
    }
  }
};

}  // namespace

void launch(const Routing& job, cudaStream_t stream) {
  launch_blocks(RouteKernel{job}, job.queries, stream);
}

}  // namespace nearfield::cuda
