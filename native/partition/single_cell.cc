#include "partition/single_cell.h"

#include <algorithm>

namespace nearfield {
namespace {

constexpr uint32_t kWeight = 1;

class SingleCell final : public Partitioner {
 public:
  explicit SingleCell(size_t dimension) : origin_(dimension) {}

  size_t cell_count() const override { return 1; }
  std::span<const uint32_t> weights() const override { return {&kWeight, 1}; }
  void assign(MatrixView rows, const Assignment& out) const override {
    std::fill_n(out.lists, rows.rows, 0);
  }
  const float* anchor(size_t /*list*/, uint8_t /*lambda*/, float* /*scratch*/) const override {
    return origin_.data();
  }

  Probes route(MatrixView queries, const SearchParams& /*params*/) const override {
    Probes probes;
    for (size_t query = 0; query < queries.rows; ++query) {
      probes.cells.push_back(0);
      probes.end_query();
    }
    return probes;
  }
  std::unique_ptr<Guide> guide() const override { return nullptr; }
  std::vector<SearchParams> effort_ladder(MatrixView /*queries*/) const override {
    return {SearchParams()};
  }

 private:
  std::vector<float> origin_;
};

}  // namespace

std::unique_ptr<Partitioner> make_single_cell(const PartSetup& setup) {
  return std::make_unique<SingleCell>(setup.dimension);
}

}  // namespace nearfield
