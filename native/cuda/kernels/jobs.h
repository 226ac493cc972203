// What each kernel is given. Every pointer is to the memory of the stream's device.
#pragma once

#include "cuda/backend.h"
#include "cuda/kernels/key.h"

namespace nearfield::cuda {

constexpr uint32_t kNoList = ~uint32_t{0};

// A `SegmentView` on a device.
struct Stored {
  uint32_t first_position;
  uint32_t rows;
  uint32_t list_count;
  uint32_t block_rows;
  ElementType type;
  const uint8_t* vectors;
  const uint32_t* lists;
  const uint32_t* list_ends;
  const uint8_t* codes;
  const float* terms;
  const uint8_t* term_codes;
  const uint8_t* lambdas;
  // Null if no row is.
  const uint16_t* hidden;
};

struct Cells {
  uint32_t count;
  uint32_t groups;
  const float* centroids;
  // These three are null but for VLQ.
  const uint32_t* neighbours;
  const float* squared_edges;
  const float* lambda_levels;
  float least_lambda;
  float most_lambda;
  float mean_lambda;
};

struct Codebook {
  uint32_t dimension;
  uint32_t subspaces;
  uint32_t codewords;
  uint32_t code_bytes;
  // [dimension][codeword], so that a warp reads neighbouring floats.
  const float* columns;
  const float* term_levels;
};

struct Distances {
  const float* queries;
  size_t query_count;
  const void* rows;
  size_t row_count;
  ElementType type;
  size_t dimension;
  Metric metric;
  // [query][row].
  float* scores;
};

// The best k of each query's scores, which are those of a segment's rows from `first_row` on.
struct Selection {
  const float* scores;
  size_t queries;
  size_t count;
  size_t k;
  // [query][k], rising, and padded with `kNoKey`.
  Key* best;
  // Whether the keys in `best` compete too.
  bool resumes = false;
  uint32_t first_row = 0;
  uint32_t first_position = 0;
  const uint16_t* hidden = nullptr;
};

// The same of [query][count] keys.
struct Merge {
  const Key* keys;
  size_t queries;
  size_t count;
  size_t k;
  Key* best;
};

// Turns each query's nearest cells into `nprobe * groups` probes. Those that rank below the best
// `keep` and their ties get `kNoList`.
struct Routing {
  Cells cells;
  Metric metric;
  // [query][cell]. An edge often ends outside the nearest cells.
  const float* scores;
  const Key* nearest;
  size_t queries;
  size_t nprobe;
  size_t keep;
  // Scratch, one for each probe.
  uint32_t* ranks;
  Probe* probes;
};

// `parts` blocks share the rows of each query, and each writes its best k.
struct PqScan {
  Codebook codebook;
  const float* lambda_levels;
  Metric metric;
  const Stored* segments;
  size_t segment_count;
  const float* queries;
  size_t query_count;
  const Probe* probes;
  size_t probes_per_query;
  size_t parts;
  size_t k;
  Key* best;
};
// Whether a query's table fits beside the rest, if a block may have this much shared memory.
bool can_scan(size_t subspaces, size_t codewords, size_t shared_bytes);

// Finds rows' lists and lambdas from their [row][cell] squared distances.
struct Placing {
  Cells cells;
  const float* scores;
  size_t count;
  uint32_t* lists;
  // May be null.
  uint8_t* lambdas;
};

struct Coding {
  Cells cells;
  Codebook codebook;
  // They are overwritten with their offsets from their anchors.
  float* rows;
  size_t count;
  const uint32_t* lists;
  const uint8_t* lambdas;
  uint8_t* codes;
  float* terms;
};

// Adds rows to the [label][dimension] sums in fixed point, where order does not matter.
struct Summing {
  const float* rows;
  size_t count;
  size_t dimension;
  const uint32_t* labels;
  // For each dimension, the integer that stands for 1.
  const double* scales;
  // Two's complement.
  unsigned long long* sums;
};

// Writes `rank_of` each row's score, or `kNoRank` if it is hidden.
struct PlaneScan {
  Stored segment;
  uint32_t row_bits;
  uint32_t query_bits;
  uint32_t plane_words;
  const uint32_t* queries;
  const float* biases;
  const float* weights;
  size_t query_count;
  uint32_t* ranks;
  // From one query's ranks to the next one's.
  size_t stride;
};

// A histogram for each byte of a rank.
constexpr size_t kBins = 256;
constexpr size_t kBinsPerQuery = 4 * kBins;

// Keeps those of [query][count] ranks whose score is within `margin` of the k-th best.
struct Thresholding {
  const uint32_t* ranks;
  size_t queries;
  size_t count;
  size_t k;
  float margin;
  // Both start as zeros. A count goes on past `capacity`.
  uint32_t* bins;
  uint32_t* kept_counts;
  // [query][capacity], in any order. A position is a place among the query's ranks.
  Key* kept;
  size_t capacity;
};

// Each queues its kernels, or throws.
void launch(const Distances& job, cudaStream_t stream);
void launch(const Selection& job, cudaStream_t stream);
void launch(const Merge& job, cudaStream_t stream);
void launch(const Routing& job, cudaStream_t stream);
void launch(const PqScan& job, cudaStream_t stream);
void launch(const Placing& job, cudaStream_t stream);
void launch(const Coding& job, cudaStream_t stream);
void launch(const Summing& job, cudaStream_t stream);
void launch(const PlaneScan& job, cudaStream_t stream);
void launch(const Thresholding& job, cudaStream_t stream);

}  // namespace nearfield::cuda
