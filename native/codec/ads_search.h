// ADSampling in scans of lists and in walks of graphs.
#pragma once

#include <utility>
#include <vector>

#include "codec/ads_comparer.h"
#include "scan/kth_best.h"
#include "scan/scanner.h"

namespace nearfield {

// Tests rows against each query's k-th best live row so far.
//
// Which rows the test loses depends on that threshold, and so on the order of the rows. A query's
// lists come in an order of their own, and all that decides its runs here is what it has scanned
// itself. So its answer does not depend on its batch, or on the layout.
class AdsScanner final : public Scanner {
 public:
  explicit AdsScanner(AdsComparer comparer) : comparer_(std::move(comparer)) {}

  uint64_t dimensions_read() const { return comparer_.dimensions_read(); }

  float error(size_t /*query*/) const override { return 0; }
  void prefetch(const Member& member, RowRange rows) const override;
  void scan(const ListVisit& visit, Shortlists& shortlists) override;

 private:
  struct Progress {
    KthBest best;
    size_t rows_seen = 0;
  };
  void scan_taken(const Member& member, std::span<const uint32_t> rows, size_t query,
                  Shortlists& shortlists);

  AdsComparer comparer_;
  // For each query, from the first scan on.
  std::vector<Progress> progress_;
};

// What becomes of a row that fails the test in a walk.
enum class FarRows : uint8_t {
  // It was tested against `ScoreLimits::walk`, and scores infinity.
  dropped,
  // It was tested against `ScoreLimits::answer`, and scores an estimate above that.
  estimated,
};

class AdsMeter final : public QueryMeter {
 public:
  AdsMeter(AdsComparer comparer, FarRows far_rows)
      : comparer_(std::move(comparer)), far_rows_(far_rows) {}

  uint64_t dimensions_read() const { return comparer_.dimensions_read(); }

  void read(const Columns& columns) override { columns_ = &columns; }
  float start(size_t query) override;
  void limit(ScoreLimits limits) override;
  void prefetch(std::span<const uint32_t> rows) const override;
  void measure(std::span<const uint32_t> rows, float* out) override;

 private:
  AdsComparer comparer_;
  FarRows far_rows_;
  const Columns* columns_ = nullptr;
  size_t query_ = 0;
  float threshold_ = kNoLimit;
};

}  // namespace nearfield
