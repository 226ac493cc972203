#include "partition/single_cell.h"

#include <algorithm>

namespace nearfield {
namespace {

class SingleCell final : public Partitioner {
 public:
  explicit SingleCell(size_t dimension) : origin_(dimension) {}

  size_t cell_count() const override { return 1; }
  uint32_t cell_weight(size_t /*cell*/) const override { return 1; }
  void assign(MatrixView rows, uint32_t* cells) const override { std::fill_n(cells, rows.rows, 0); }
  const float* anchor(size_t /*cell*/, float* /*scratch*/) const override { return origin_.data(); }

  Probes route(MatrixView queries, const SearchParams& /*params*/) const override {
    Probes probes;
    for (size_t query = 0; query < queries.rows; ++query) {
      probes.cells.push_back(0);
      probes.end_query();
    }
    return probes;
  }
  size_t most_cells(const SearchParams& /*params*/) const override { return 1; }
  std::vector<std::string> param_names() const override { return {}; }
  std::vector<SearchParams> effort_ladder(MatrixView /*queries*/) const override {
    return {SearchParams()};
  }
  SearchParams widen(SearchParams params) const override { return params; }

 private:
  std::vector<float> origin_;
};

}  // namespace

std::unique_ptr<Partitioner> make_single_cell(const PartSetup& setup) {
  return std::make_unique<SingleCell>(setup.dimension);
}

}  // namespace nearfield
