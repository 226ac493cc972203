#include "cuda/kernels/quantizer.h"
#include "cuda/kernels/selector.h"

namespace nearfield::cuda {
namespace {

// A block lays the rows of `kThreads` lists end to end and gives a thread to each row, so no thread
// idles, however short or uneven the lists. Scores go straight to the selector.
struct PqScanKernel : PqScan {
  struct Shared {
    Selector::Shared selector;
    Probe probes[kThreads];
    // Where each list ends among the rows laid end to end, and in the segment.
    uint32_t ends[kThreads];
    uint32_t end_rows[kThreads];
    uint32_t warp_rows[kWarps];
  };

  __device__ void fill_table(const float* query, float* table) const {
    const float factor = metric == Metric::l2 ? -2 : -1;
    const unsigned words = codebook.codewords;
    for (unsigned entry = threadIdx.x; entry < codebook.subspaces * words; entry += kThreads) {
      const unsigned end = start_of(codebook, entry / words + 1);
      float product = 0;
      for (unsigned i = start_of(codebook, entry / words); i < end; ++i) {
        product += query[i] * codebook.columns[i * words + entry % words];
      }
      table[entry] = factor * product;
    }
  }

  // The first of rising values that is above `value`.
  __device__ static uint32_t first_above(const uint32_t* values, uint32_t count, uint32_t value) {
    uint32_t low = 0;
    while (low < count) {
      const uint32_t middle = (low + count) / 2;
      if (values[middle] > value) {
        count = middle;
      } else {
        low = middle + 1;
      }
    }
    return low;
  }

  // Each thread brings one probe. Returns how many rows they have in all.
  __device__ static uint32_t lay_out(const Stored& segment, const Probe& probe, Shared& shared) {
    const uint32_t after =
        probe.list == kNoList ? 0 : first_above(segment.lists, segment.list_count, probe.list);
    const bool has_rows = after > 0 && segment.lists[after - 1] == probe.list;
    const uint32_t end_row = has_rows ? segment.list_ends[after - 1] : 0;
    uint32_t end = end_row - (has_rows && after > 1 ? segment.list_ends[after - 2] : 0);
    for (unsigned distance = 1; distance < kLanes; distance *= 2) {
      const uint32_t before = __shfl_up_sync(kAllLanes, end, distance);
      if (own_lane() >= distance) end += before;
    }
    if (own_lane() == kLanes - 1) shared.warp_rows[threadIdx.x / kLanes] = end;
    // This also waits for those who still scan the last lists.
    __syncthreads();
    for (unsigned warp = 0; warp < threadIdx.x / kLanes; ++warp) end += shared.warp_rows[warp];
    shared.probes[threadIdx.x] = probe;
    shared.ends[threadIdx.x] = end;
    shared.end_rows[threadIdx.x] = end_row;
    __syncthreads();
    return shared.ends[kThreads - 1];
  }

  __device__ float score(const Stored& segment, uint32_t row, const Probe& probe,
                         const float* table) const {
    // Neighbouring rows have neighbouring bytes, so a warp's loads coalesce.
    const uint32_t stride = segment.block_rows;
    const uint32_t lane = row % stride;
    const uint8_t* code = segment.codes + size_t{row - lane} * codebook.code_bytes + lane;
    float sum = 0;
    if (codebook.codewords == 256) {
      for (unsigned i = 0; i < codebook.subspaces; ++i) sum += table[256 * i + code[i * stride]];
    } else {
      for (unsigned i = 0; i < codebook.subspaces; ++i) {
        sum += table[16 * i + (code[byte_of_nibble(i) * stride] >> shift_of_nibble(i) & 15)];
      }
    }
    if (segment.terms != nullptr) sum += segment.terms[row];
    if (segment.term_codes != nullptr) sum += codebook.term_levels[segment.term_codes[row]];
    if (segment.lambdas != nullptr) sum += probe.slope * lambda_levels[segment.lambdas[row]];
    return sum + probe.bias;
  }

  __device__ Key key_at(uint32_t place, const Stored& segment, const Shared& shared,
                        const float* table) const {
    const uint32_t list = first_above(shared.ends, kThreads, place);
    const uint32_t row = shared.end_rows[list] - (shared.ends[list] - place);
    if (is_hidden(segment.hidden, row)) return kNoKey;
    return key_of(score(segment, row, shared.probes[list], table), segment.first_position + row);
  }

  __device__ void run(Shared& shared, float* table) const {
    const size_t query = blockIdx.x / parts;
    fill_table(queries + query * codebook.dimension, table);
    Selector selector(shared.selector, k);
    // The query's blocks take `kThreads` rows in turn, and the turns run on across lists.
    uint32_t first = blockIdx.x % parts * kThreads;
    for (size_t number = 0; number < segment_count; ++number) {
      const Stored segment = segments[number];
      for (size_t batch = 0; batch < probes_per_query; batch += kThreads) {
        const size_t i = batch + threadIdx.x;
        const Probe probe =
            i < probes_per_query ? probes[query * probes_per_query + i] : Probe{kNoList, 0, 0};
        const uint32_t rows = lay_out(segment, probe, shared);
        for (; first < rows; first += parts * kThreads) {
          const uint32_t place = first + threadIdx.x;
          selector.offer(place < rows ? key_at(place, segment, shared, table) : kNoKey);
        }
        first -= pieces(rows, kThreads) * kThreads;
      }
    }
    selector.write(best + blockIdx.x * k);
  }
};

}  // namespace

bool can_scan(size_t subspaces, size_t codewords, size_t shared_bytes) {
  // The table starts at a multiple of 16.
  const size_t own_bytes = 16 * pieces(sizeof(PqScanKernel::Shared), 16);
  return own_bytes + subspaces * codewords * sizeof(float) <= shared_bytes;
}

void launch(const PqScan& job, cudaStream_t stream) {
  launch_blocks(PqScanKernel{job}, job.query_count * job.parts, stream,
                sizeof(float) * job.codebook.subspaces * job.codebook.codewords);
}

}  // namespace nearfield::cuda
