// The arithmetic that has a form for each instruction set. Everything else in the core is portable
// and reaches these through `kernels()`.
//
// Files compiled with instruction-set flags include only the headers of `kernels/`, and keep
// every function in an unnamed namespace. An inline function that they shared with portable code
// could be linked in its AVX form, and crash an older processor.
#pragma once

#include <cstddef>
#include <cstdint>

#include "base/types.h"

namespace nearfield {

// Rows in a block. Only 8-bit PQ uses the wide one: a lookup there serves one subspace at a time.
constexpr size_t kBlockRows = 16;
constexpr size_t kWideBlockRows = 64;

// Transposed codes. A block is [group][row][bytes of the group], so one load holds the same piece
// of every row.
struct Blocks {
  const uint8_t* data = nullptr;
  // Bytes of one row's code. A multiple of 4, except for 8-bit PQ.
  size_t code_bytes = 0;
  // One per row, padded to whole blocks. Null stands for zeros.
  const float* terms = nullptr;
  // Likewise; null stands for ones.
  const float* scales = nullptr;
};

// One query's side of a scan. With `sum` the dot product or the sum of lookups for a row:
//   score = terms[row] + bias + scale * scales[row] * (sum + offset)
struct Table {
  const void* entries = nullptr;
  float bias = 0;
  float scale = 1;
  // Ignored when the entries are floats.
  int32_t offset = 0;
};

struct RowRange {
  uint32_t begin = 0;
  uint32_t end = 0;
  // Bit i of word w hides row 16w + i. May be null.
  const uint16_t* hidden = nullptr;
};

// Where a scan appends the rows that score at most `threshold`. Both arrays need room for the
// whole range and `kStoreSlack` more, because whole registers are stored.
struct Survivors {
  float threshold = 0;
  uint32_t count = 0;
  float* scores = nullptr;
  uint32_t* rows = nullptr;
};
constexpr size_t kStoreSlack = 16;

// Consecutive rows that share an anchor, or a line of anchors.
struct ShortList {
  uint32_t begin;
  uint32_t end;
  // One query's score for the anchor is bias + slope * lambda.
  float bias;
  float slope;
};

constexpr size_t kSpreadSlack = 48;

// The columns that add to a row's score, padded to whole blocks. Any may be null. A byte stands for
// one of 256 levels.
struct RowTerms {
  const float* terms = nullptr;
  const uint8_t* term_codes = nullptr;
  const float* term_levels = nullptr;
  const uint8_t* lambdas = nullptr;
  const float* lambda_levels = nullptr;
};

// Scans the range once for `count` queries.
using ScanKernel = void (*)(const Blocks&, RowRange, const Table*, Survivors*, size_t count);

// One block of a list, as one query visits it. Its `bias` takes the place of the table's.
struct BlockVisit {
  const uint8_t* codes;
  // Null stands for zeros.
  const float* terms;
  float bias;
  uint32_t first_row;
  // Bit i shows row i.
  uint64_t visible;
};

// Blocks as [stream][step]. Each step takes one from every stream.
struct BlockStreams {
  static constexpr size_t kStreams = 4;

  const BlockVisit* visits;
  size_t steps;
  size_t code_bytes;
  // How many steps early a block is asked for.
  size_t ahead;
};

using StreamKernel = void (*)(const BlockStreams&, size_t first_step, size_t end_step, const Table&,
                              Survivors&);

// Kernels on blocks of 16 rows whose groups are one float or four bytes.
struct DotKernels {
  ScanKernel scan;
  // Writes every score: `out` is [table][stride], with stride at least 16 * block_count.
  void (*score)(const Blocks&, size_t block_count, const Table*, size_t count, float* out,
                size_t stride);
  // For each row, the first table with the lowest score. Outputs are padded to whole blocks.
  void (*nearest)(const Blocks&, size_t block_count, const Table*, size_t count, uint32_t* indexes,
                  float* scores);
};

// Product codebooks as [dimension][codewords]; subspace s is dimensions starts[s] to starts[s + 1].
struct Codebooks {
  const float* columns = nullptr;
  const uint32_t* starts = nullptr;
  size_t subspaces = 0;
  // 16 or 256.
  size_t codewords = 0;
};

constexpr size_t kRandomWords = 32;
constexpr size_t kDescriptorValues = 128;

// The square roots of a generated descriptor's values:
//   mean[i] + spread * (products[i] * product_step + noise[i] * noise_steps[i])
struct DescriptorRoots {
  const float* mean = nullptr;
  float spread = 1;
  const float* products = nullptr;
  float product_step = 0;
  const int8_t* noise = nullptr;
  const float* noise_steps = nullptr;
};

// Distances from a float query to scattered rows. For cosine the query has unit length.
using DistanceKernel = void (*)(const float* query, size_t dimension, const uint8_t* const* rows,
                                size_t count, float* out);

// Points whose coordinates are whole steps, from 0 to `kGridTop`.
struct GridRows {
  const uint8_t* data;
  // Bytes in a row: a multiple of 64.
  size_t width;
  float squared_step;
};
constexpr float kGridTop = 127;

// The best few nodes of a walk of a graph, in order. Nodes are below 2^31, and get `kFollowed` once
// their links have been followed. An empty place has `kNoNode` and infinity.
struct NarrowBeam {
  static constexpr size_t kMostWidth = 16;
  float scores[kMostWidth];
  uint32_t nodes[kMostWidth];
};
constexpr uint32_t kFollowed = uint32_t{1} << 31;
constexpr uint32_t kNoNode = ~uint32_t{0};

struct Kernels {
  DistanceKernel distances[kMetrics][kElementTypes];
  void (*widen[kElementTypes])(const uint8_t* values, size_t count, float* out);
  // out = round(values / step), with the step that maps the largest magnitude to 127. Returns it.
  float (*quantize)(const float* values, size_t count, int8_t* out);

  // Makes one block, with groups of four bytes, from up to 16 rows that lie `stride` bytes apart.
  // Missing rows and bytes are zero. Then every group is XORed with `flip`.
  void (*transpose)(const uint8_t* rows, size_t count, size_t row_bytes, size_t stride,
                    uint32_t flip, uint8_t* block);
  // Per row, the sum of its squared floats.
  void (*float_squares)(const Blocks&, size_t block_count, float* squares);
  // Per row, the sum of its unsigned bytes and that of their squares.
  void (*byte_moments)(const Blocks&, size_t block_count, uint32_t* sums, uint32_t* squares);

  // Float codes and float entries.
  DotKernels floats;
  // Unsigned byte codes and signed byte entries.
  DotKernels bytes;
  // 4-bit codes and signed byte entries. Byte j of group g holds value 8g + j in its low half and
  // value 8g + 4 + j in its high half.
  ScanKernel scan_nibbles;
  // 4-bit codes, paired into bytes as above, in groups of one byte. Entries: [subspace][16] bytes.
  ScanKernel scan_pq4;
  // 8-bit codes in wide blocks with groups of one byte. Entries: [subspace][256] bytes.
  ScanKernel scan_pq8;
  // The same scans for one query. Null where the arithmetic is too slow to wait for memory.
  StreamKernel stream_bytes;
  StreamKernel stream_nibbles;
  StreamKernel stream_pq4;
  StreamKernel stream_pq8;
  // Writes [subspace][codeword] bytes with <weights, codeword> ~ step * (byte - 128), and returns
  // the step. Leaves the products themselves in `scratch`.
  float (*make_pq_table)(const float* weights, const Codebooks&, float* scratch, uint8_t* table);
  // For each of `rows`, all of its score but the code's part: its list's bias, and its own term and
  // lambda. A row in none of the lists gets infinity. The lists are in order and lie within `rows`,
  // whose ends are multiples of 16. `out` and `scratch` start at `rows.begin` and need
  // `kSpreadSlack`.
  void (*spread_terms)(const ShortList* lists, size_t count, const RowTerms&, RowRange rows,
                       float* out, float* scratch);

  // out = round((point - lows) * inverse_step), within the grid.
  void (*round_to_grid)(const float* point, const float* lows, float inverse_step, size_t dimension,
                        uint8_t* out);
  // Squared distances from one point of the grid to some of its rows. Needs `kStoreSlack`.
  void (*grid_distances)(const uint8_t* query, const GridRows&, const uint32_t* indexes,
                         size_t count, float* out);
  // Takes into the first `width` places those of the nodes that beat the last and are not there
  // yet. Only such as are there may be given twice. Then marks and returns the best node that has
  // not been followed, or `kNoNode`.
  uint32_t (*advance_beam)(NarrowBeam&, size_t width, const float* scores, const uint32_t* nodes,
                           size_t count);

  size_t (*count_at_most)(const float* values, size_t count, float limit);
  // A limit that at least `keep` values are at most, with 1 <= keep <= count. It aims for no more
  // than keep + slack, but ties and far outliers can leave more.
  float (*cutoff)(const float* values, size_t count, size_t keep, size_t slack);
  // Copies the values that are at most `limit`, in order, with their labels (or, if `labels` is
  // null, their indexes), and returns how many. May work in place. Needs `kStoreSlack`.
  size_t (*keep_at_most)(const float* values, const uint32_t* labels, size_t count, float limit,
                         float* kept_values, uint32_t* kept_labels);
  // out[i] = the least of values[i], values[i + width], ... Both sizes are multiples of 16, and
  // width <= count.
  void (*fold_min)(const float* values, size_t count, size_t width, float* out);

  // The first `kRandomWords` numbers of `Random(seed)`.
  void (*random_words)(uint64_t seed, uint64_t* words);
  // Squares the positive roots, and ends as SIFT does: normalizes to length 512, cuts the peaks
  // down to `ceiling`, normalizes again, and rounds to bytes.
  void (*make_descriptor)(const DescriptorRoots&, float ceiling, uint8_t* out);

  // CRC-32C (Castagnoli), continued from `crc`; start with 0.
  uint32_t (*crc32c)(uint32_t crc, const uint8_t* bytes, size_t count);
};

// The best kernels for this processor, or those that NEARFIELD_SIMD names.
const Kernels& kernels();

// Each replaces the entries that it has a faster form of.
void install_scalar(Kernels&);
void install_avx2(Kernels&);
void install_avx512(Kernels&);
void install_avx512_vnni(Kernels&);
void install_avx512_vbmi(Kernels&);
void install_avx512_vbmi_vnni(Kernels&);

}  // namespace nearfield
