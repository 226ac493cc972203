#include "index/distortion.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "math/distances.h"

namespace nearfield {
namespace {

double total_energy(const Matrix& rows) {
  double total = 0;
  for (size_t row = 0; row < rows.rows(); ++row) {
    total += dot(rows.row(row), rows.row(row), rows.columns());
  }
  return total;
}

double total_distortion(const Model& model, Matrix rows) {
  model.space().centre(rows);
  const double energy = total_energy(rows);
  rows = model.transform_rows(std::move(rows));
  const size_t dimension = rows.columns();
  // A transform's axes are orthonormal, so what it drops is the length that the rows lose.
  double total =
      dimension < model.space().dimension() ? std::max(0.0, energy - total_energy(rows)) : 0;
  const auto axis =
      model.transform() != nullptr ? model.transform()->length_axis() : std::span<const float>();
  for (size_t row = 0; !axis.empty() && row < rows.rows(); ++row) {
    total += std::pow(dot(rows.row(row), axis.data(), dimension), 2);
  }

  const Places places = model.place(rows);
  const Codec& codec = model.codec();
  const size_t code_bytes = codec.layout().code_bytes;
  Buffer<uint8_t> codes(rows.rows() * code_bytes);
  if (codec.codes_offsets()) codec.encode(rows.view(), codes.data());
  std::vector<float> scratch(dimension);
  for (size_t row = 0; row < rows.rows(); ++row) {
    const float* made = scratch.data();
    if (codec.codes_offsets()) {
      codec.decode(&codes[row * code_bytes], scratch.data());
    } else {
      made = model.partitioner().anchor(places.lists[row], places.lambdas[row], scratch.data());
    }
    total += distance(Metric::l2, rows.row(row), made, dimension);
  }
  return total;
}

}  // namespace

double distortion(const Model& model, const Rows& rows, const Context& context) {
  if (rows.count == 0) return 0;
  constexpr size_t kSliceRows = 512;
  std::vector<double> totals(ceil_div(rows.count, kSliceRows));
  context.for_slices(rows.count, kSliceRows, [&](size_t begin, size_t end) {
    totals[begin / kSliceRows] = total_distortion(
        model, checked_floats(rows.slice(begin, end), model.space().metric(), begin));
  });
  return std::accumulate(totals.begin(), totals.end(), 0.0) / static_cast<double>(rows.count);
}

}  // namespace nearfield
