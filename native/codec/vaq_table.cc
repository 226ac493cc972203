// Sums of VAQ's lookups, and the meter that needs no more than those.
#include <algorithm>
#include <cmath>

#include "codec/vaq_search.h"
#include "kernels/family.h"
#include "scan/vector_meter.h"

namespace nearfield {
namespace {

constexpr size_t kSubspacesBetweenTests = 4;

class VaqMeter final : public QueryMeter {
 public:
  VaqMeter(const VaqModel& model, const ScanSetup& setup)
      : model_(model), metric_(setup.metric), projected_(model.quantizer.project(setup.queries)) {}

  void read(const Columns& columns) override { columns_ = &columns; }

  float start(size_t query) override {
    if (!table_ || query != query_) {
      table_ = std::make_unique<VaqTable>(model_, projected_.row(query), metric_);
    }
    query_ = query;
    limit_ = kNoLimit;
    return VaqTable::error(model_, projected_.row(query), metric_);
  }

  void limit(ScoreLimits limits) override { limit_ = std::max(limits.answer, limits.walk); }

  void prefetch(std::span<const uint32_t> rows) const override {
    prefetch_rows(columns_->codes, model_.code_bytes, rows);
  }

  void measure(std::span<const uint32_t> rows, float* out) override {
    kept_.assign(rows.begin(), rows.end());
    kept_.resize(rows.size() + kStoreSlack);
    uint64_t lookups = 0;
    size_t kept = table_->score(*columns_, {out, kept_.data(), rows.size()}, limit_, lookups);
    // The survivors are in order, so from the back each finds its place again.
    for (size_t i = rows.size(); i-- > 0;) {
      out[i] = kept > 0 && kept_[kept - 1] == rows[i] ? out[--kept] : kNoLimit;
    }
  }

 private:
  VaqModel model_;
  Metric metric_;
  Matrix projected_;
  const Columns* columns_ = nullptr;
  size_t query_ = 0;
  std::unique_ptr<VaqTable> table_;
  float limit_ = kNoLimit;
  std::vector<uint32_t> kept_;
};

}  // namespace

VaqTable::VaqTable(const VaqModel& model, const float* projected, Metric metric)
    : model_(model),
      entries_(model.quantizer.table_entries()),
      bias_(model.quantizer.make_table(projected, metric, entries_.data())) {}

// A sum of squares is as good as a distance. With `ip`, the bias cancels most of the sum.
float VaqTable::error(const VaqModel& model, const float* projected, Metric metric) {
  if (metric == Metric::l2) return 0;
  const size_t dimension = model.centres.columns;
  const float length = std::sqrt(dot(projected, projected, dimension));
  return 0x1p-18F * length * model.quantizer.longest() + 1e-30F;
}

size_t VaqTable::score(const Columns& columns, VaqSums rows, float limit, uint64_t& lookups) const {
  static const auto kAnyOffset = family_for<VaqKernels>(Simd::scalar).add_lookups;
  const auto add_lookups = columns.ids.size() * model_.code_bytes < VaqKernels::kMostOffset
                               ? family<VaqKernels>().add_lookups
                               : kAnyOffset;
  std::fill_n(rows.sums, rows.count, bias_);
  const std::span<const VaqField> fields = model_.quantizer.fields();
  for (size_t first = 0; first < fields.size() && rows.count > 0; first += kSubspacesBetweenTests) {
    const size_t count = std::min(kSubspacesBetweenTests, fields.size() - first);
    lookups += count * rows.count;
    rows.count = add_lookups(
        {columns.codes, model_.code_bytes, &fields[first], count, entries_.data()}, limit, rows);
  }
  return rows.count;
}

std::unique_ptr<QueryMeter> make_vaq_meter(const VaqModel& model, const ScanSetup& setup) {
  return std::make_unique<VaqMeter>(model, setup);
}

}  // namespace nearfield
