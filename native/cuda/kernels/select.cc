#include "cuda/kernels/selector.h"

namespace nearfield::cuda {
namespace {

// A block for each query.
struct SelectKernel : Selection {
  using Shared = Selector::Shared;

  __device__ void run(Shared& shared, float* /*dynamic_shared*/) const {
    const size_t query = blockIdx.x;
    Selector selector(shared, k);
    if (resumes) selector.offer_all(best + query * k, k);
    for (size_t first = 0; first < count; first += kThreads) {
      const size_t i = first + threadIdx.x;
      const size_t row = first_row + i;
      const bool competes = i < count && !is_hidden(hidden, row);
      selector.offer(competes ? key_of(scores[query * count + i], first_position + row) : kNoKey);
    }
    selector.write(best + query * k);
  }
};

struct MergeKernel : Merge {
  using Shared = Selector::Shared;

  __device__ void run(Shared& shared, float* /*dynamic_shared*/) const {
    Selector selector(shared, k);
    selector.offer_all(keys + blockIdx.x * count, count);
    selector.write(best + blockIdx.x * k);
  }
};

}  // namespace

void launch(const Selection& job, cudaStream_t stream) {
  launch_blocks(SelectKernel{job}, job.queries, stream);
}

void launch(const Merge& job, cudaStream_t stream) {
  launch_blocks(MergeKernel{job}, job.queries, stream);
}

}  // namespace nearfield::cuda
