// What the suite shares. It knows only backend.h, and so runs alike on a device and in emulation.
#pragma once

#include <gtest/gtest.h>

#include <map>

#include "cuda/backend.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::cuda {

// A machine with fewer devices uses some twice.
std::unique_ptr<Backend> open_backend(size_t devices = 1, size_t workspace_bytes = size_t{4} << 20);
// One, two and three devices, with ever smaller tiles.
std::vector<std::unique_ptr<Backend>> varied_backends();

// Whole numbers from -`most` to `most`, so that sums are exact and ties are common.
Matrix whole_rows(size_t rows, size_t columns, int most, uint64_t seed);
RowMask random_mask(size_t rows, double hidden_share, uint64_t seed);
inline bool hides(const RowMask& mask, size_t row) {
  return !mask.empty() && (mask[row / 16] >> row % 16 & 1) != 0;
}
void sort_by_score(std::vector<Hit>& hits);

// An index that the core built in three segments, of which two have hidden rows.
class CoreIndex {
 public:
  CoreIndex(std::string_view spec, const Rows& rows, Metric metric);

  const Model& model() const { return built_.model; }
  const SegmentSet& segments() const { return segments_; }
  // Only for a PQ codec. It has centroids for `IVF` and `VLQ`.
  Quantizer quantizer() const;
  // Adds the segments and their masks.
  void load(Index& index) const;
  std::unique_ptr<PqIndex> load_pq(Backend& backend) const;

  Queries prepare(MatrixView queries) const { return model().space().prepare(as_rows(queries), 0); }
  // Expects the core's own answer, ties and rounding aside.
  void expect_same_hits(const HitLists& found, const SearchRequest& request) const;

 private:
  void read_parts();

  TestIndex built_;
  SegmentSet segments_;
  std::vector<float> words_;
  std::vector<float> centroids_;
  std::vector<uint32_t> neighbours_;
  std::vector<float> squared_edges_;
  float mean_lambda_ = 0;
};

// What `action` throws must have this code and mention `text`.
void expect_error(ErrorCode code, const std::string& text, const std::function<void()>& action);

inline std::ostream& operator<<(std::ostream& out, const Hit& hit) {
  return out << hit.position << ": " << hit.score;
}

}  // namespace nearfield::cuda
