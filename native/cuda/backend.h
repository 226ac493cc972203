// The CUDA back end as its callers see it. It names no CUDA type, and the library exports only
// `nearfield_open_cuda`, so a program can find it with dlopen or do without it.
//
// Failures are `Error`s. Any thread may call; the calls of one back end take turns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/types.h"

namespace nearfield::cuda {

// Rises with any change to this file.
constexpr uint32_t kInterfaceVersion = 1;
// Rows for each query, and cells.
constexpr size_t kMostK = 1536;

struct Options {
  // Empty stands for all. One that is named twice is used as two.
  std::vector<int> devices = {};
  // For the tiles in flight on each device. A quarter as much is pinned on the host.
  size_t workspace_bytes = size_t{512} << 20;
};

// Lower scores are better, and of equal scores the lower position. So no answer depends on tiles,
// on devices or on the order of threads.
struct Hit {
  float score;
  // As in a `SegmentSet`, which turns it into an id.
  uint32_t position;

  bool operator==(const Hit&) const = default;
};
// For each query, the best first.
using HitLists = std::vector<std::vector<Hit>>;

// Sections as docs/storage.md has them. Those that the index does not scan are empty.
struct SegmentView {
  size_t rows = 0;
  Rows vectors = {};
  std::span<const uint32_t> lists = {};
  std::span<const uint32_t> list_ends = {};
  // As in `CodeLayout`.
  uint32_t block_rows = 1;
  std::span<const uint8_t> codes = {};
  std::span<const float> terms = {};
  std::span<const uint8_t> term_codes = {};
  std::span<const uint8_t> lambdas = {};
};

// A segment's copy on one device, which lasts as long as this does.
class Resident {
 public:
  virtual ~Resident() = default;
};

// A segment as one search sees it: a `Member`.
struct Shown {
  std::shared_ptr<Resident> segment;
  uint32_t first_position = 0;
  // A `RowMask`, or null. It is copied to the device unless it is the one that was shown last.
  std::shared_ptr<const std::vector<uint16_t>> hidden = nullptr;
};
// In order of position, and all from the index that searches them.
using Segments = std::span<const Shown>;

class Index {
 public:
  virtual ~Index() = default;
  // Copies the segment to the emptiest device with room. Null if there is none.
  virtual std::shared_ptr<Resident> upload(const SegmentView& segment) = 0;
};

// Scans the original vectors. Scores are squared L2, -<q, x>, or 1 - cos for queries of length 1.
class FlatIndex : public Index {
 public:
  virtual HitLists search(Segments segments, std::span<const float> queries, size_t k) = 0;
};

// The trained parts of an index with PQ codes, in the space of the parts.
struct Quantizer {
  size_t dimension = 0;
  // l2 or ip.
  Metric metric = Metric::l2;
  size_t subspaces = 0;
  // [codeword][dimension], with 16 or 256 codewords.
  std::span<const float> words = {};
  // 256 of them, if terms are bytes.
  std::span<const float> term_levels = {};
  // [cell][dimension]. Without them, it can only `scan`.
  std::span<const float> centroids = {};

  // The rest is VLQ's. The first two are [cell][group].
  std::span<const uint32_t> neighbours = {};
  std::span<const float> squared_edges = {};
  std::span<const float> lambda_levels = {};
  float least_lambda = 0;
  float most_lambda = 1;
  float mean_lambda = 0;
};

// A list to scan. The query's score for a row's anchor is bias + slope * lambda, as in a `Tour`.
struct Probe {
  uint32_t list;
  float bias;
  float slope;
};

struct Encoded {
  std::vector<uint32_t> lists;
  // Zeros but for VLQ.
  std::vector<uint8_t> lambdas;
  // Row-major.
  std::vector<uint8_t> codes;
  // For L2, before any rounding to levels.
  std::vector<float> terms;
};

// Scores are those of `TableCodec`, in float.
class PqIndex : public Index {
 public:
  // Scans the best `keep_share` of the lists of the `nprobe` nearest cells, and ties.
  virtual HitLists search(Segments segments, std::span<const float> queries, size_t k,
                          size_t nprobe, double keep_share) = 0;
  // Scans lists that were chosen elsewhere, as IMI's are.
  virtual HitLists scan(Segments segments, std::span<const float> queries, size_t k,
                        std::span<const std::vector<Probe>> probes) = 0;
  virtual Encoded encode(std::span<const float> rows) = 0;
};

// Queries that XFBQ has encoded. A row's score is its term, if any, + bias + weight * H.
struct PlaneQueries {
  size_t bits = 0;
  // [query][plane][byte].
  std::span<const uint8_t> codes = {};
  std::span<const float> biases = {};
  std::span<const float> weights = {};
};

class XfbqIndex : public Index {
 public:
  // Every row whose score is within `margin` of the k-th best, for the caller to refine.
  virtual HitLists candidates(Segments segments, const PlaneQueries& queries, size_t k,
                              float margin) = 0;
};

struct KmeansStep {
  // Each row's nearest centroid before the step.
  std::vector<uint32_t> labels;
  std::vector<uint32_t> sizes;
  // One without rows stays where it was.
  std::vector<float> centroids;
};

class Backend {
 public:
  virtual ~Backend() = default;
  virtual std::vector<std::string> device_names() const = 0;

  // An index may outlive the back end, and a `Resident` its index.
  virtual std::unique_ptr<FlatIndex> flat_index(size_t dimension, Metric metric) = 0;
  // Null if the model does not fit each device, or a query's table its shared memory.
  virtual std::unique_ptr<PqIndex> pq_index(const Quantizer& quantizer) = 0;
  virtual std::unique_ptr<XfbqIndex> xfbq_index(size_t dimension, size_t row_bits) = 0;

  // One of Lloyd's iterations. It gives the same bytes for any tiles and devices.
  virtual KmeansStep kmeans_step(std::span<const float> rows, std::span<const float> centroids,
                                 size_t dimension) = 0;
};

}  // namespace nearfield::cuda

// The caller owns the result. Throws `failed_precondition` if there is no usable device.
extern "C" [[gnu::visibility("default")]] nearfield::cuda::Backend* nearfield_open_cuda(
    uint32_t interface_version, const nearfield::cuda::Options& options);
