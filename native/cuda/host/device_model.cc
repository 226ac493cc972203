#include "cuda/host/device_model.h"

#include "cuda/host/devices.h"

namespace nearfield::cuda {
namespace {

constexpr size_t kLevels = 256;

Cells upload_cells(const Quantizer& from, DeviceArrays& arrays) {
  const size_t count = from.centroids.size() / from.dimension;
  const size_t groups = from.neighbours.empty() ? 1 : from.neighbours.size() / count;
  return {.count = static_cast<uint32_t>(count),
          .groups = static_cast<uint32_t>(groups),
          .centroids = arrays.upload(from.centroids),
          .neighbours = arrays.upload(from.neighbours),
          .squared_edges = arrays.upload(from.squared_edges),
          .lambda_levels = arrays.upload(from.lambda_levels),
          .least_lambda = from.least_lambda,
          .most_lambda = from.most_lambda,
          .mean_lambda = from.mean_lambda};
}

Codebook upload_codebook(const Quantizer& from, DeviceArrays& arrays) {
  const size_t codewords = from.words.size() / from.dimension;
  std::vector<float> columns(from.words.size());
  for (size_t i = 0; i < columns.size(); ++i) {
    columns[i] = from.words[i % codewords * from.dimension + i / codewords];
  }
  const auto subspaces = static_cast<uint32_t>(from.subspaces);
  return {.dimension = static_cast<uint32_t>(from.dimension),
          .subspaces = subspaces,
          .codewords = static_cast<uint32_t>(codewords),
          .code_bytes = codewords == 16 ? (subspaces + 7) / 8 * 4 : subspaces,
          .columns = arrays.upload<float>(columns),
          .term_levels = arrays.upload(from.term_levels)};
}

}  // namespace

void check_quantizer(const Quantizer& quantizer) {
  const auto expect = [](bool holds, const char* rule) {
    if (!holds) fail(ErrorCode::invalid_argument, "a quantizer must have ", rule);
  };
  check_range("the number of subspaces", quantizer.subspaces, kMaxDimension);
  expect(quantizer.metric != Metric::cosine, "the metric l2 or ip");
  const size_t codewords = count_vectors(quantizer.words, quantizer.dimension, "codewords");
  expect(codewords == 16 || codewords == 256, "16 or 256 codewords");
  for (const std::span<const float> levels : {quantizer.term_levels, quantizer.lambda_levels}) {
    expect(levels.empty() || levels.size() == kLevels, "256 levels or none");
  }
  const size_t cells = count_vectors(quantizer.centroids, quantizer.dimension, "centroids");
  const std::span<const uint32_t> neighbours = quantizer.neighbours;
  expect(std::max(cells, neighbours.size()) <= size_t{1} << 31, "at most 2^31 lists");
  expect(quantizer.squared_edges.size() == neighbours.size(), "a length for each edge");
  if (neighbours.empty()) return;
  expect(std::ranges::max(neighbours) < cells && neighbours.size() % cells == 0,
         "as many edges from each centroid, all to centroids");
  expect(!quantizer.lambda_levels.empty(), "levels of lambda for its edges");
}

DeviceModel::DeviceModel(int ordinal, const Quantizer& quantizer)
    : arrays(ordinal),
      cells(upload_cells(quantizer, arrays)),
      codebook(upload_codebook(quantizer, arrays)) {}

}  // namespace nearfield::cuda
