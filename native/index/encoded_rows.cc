#include "index/encoded_rows.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "base/radix_sort.h"
#include "device/device.h"
#include "index/expect_finite.h"
#include "subspace/subspace_index.h"

namespace nearfield {
namespace {

constexpr size_t kSliceRows = 256;
// A slice for a GPU has about this many values.
constexpr size_t kDeviceSliceValues = size_t{1} << 22;

// Copies each of the rows, of `width` values, to its place.
template <typename T>
void scatter(const std::vector<T>& rows, size_t width, std::span<const uint32_t> places,
             Buffer<T>& to) {
  if (to.size() == 0) return;
  for (size_t row = 0; row < places.size(); ++row) {
    std::copy_n(&rows[row * width], width, &to[places[row] * width]);
  }
}

}  // namespace

EncodedRows::EncodedRows(const Model& model, const Rows& rows, const Context& context)
    : model_(model),
      shape_(model.segment_shape()),
      on_device_(device_encoder(context)),
      lists_(rows.count),
      codes_(rows.count * shape_.layout.code_bytes),
      terms_(shape_.terms == TermKind::floats ? rows.count : 0),
      term_codes_(shape_.terms == TermKind::bytes ? rows.count : 0),
      lambdas_(shape_.has_lambdas ? rows.count : 0),
      refine_codes_(rows.count * shape_.refine_bytes) {
  context.expect_work(rows.count);
  const std::vector<Landmark> order = order_by_landmark(rows, context);
  const size_t step = on_device_ ? ceil_div(kDeviceSliceValues, rows.dimension) : kSliceRows;
  context.for_slices(rows.count, step, [&](size_t begin, size_t end) {
    if (model.subspaces() != nullptr) {
      encode_bases(rows.slice(begin, end), begin);
    } else if (order.empty()) {
      std::vector<uint32_t> places(end - begin);
      std::iota(places.begin(), places.end(), begin);
      encode(centred(rows.slice(begin, end), begin), places, nullptr);
    } else {
      encode_scattered(rows, std::span(order).subspan(begin, end - begin));
    }
    context.report_work(end - begin);
  });
}

Columns EncodedRows::columns() const {
  Columns result;
  result.layout = shape_.layout.row_major();
  result.codes = codes_.data();
  result.terms = terms_.data();
  result.term_codes = term_codes_.data();
  result.lambdas = lambdas_.data();
  result.refine_codes = {refine_codes_.data(), lists_.size(), shape_.refine_bytes,
                         ElementType::uint8};
  return result;
}

std::unique_ptr<cuda::PqIndex> EncodedRows::device_encoder(const Context& context) const {
  Device* gpu = shape_.layout.code_bytes > 0 ? gpu_of(context) : nullptr;
  if (gpu == nullptr) return nullptr;
  const cuda::Quantizer quantizer = model_.device_parts().quantizer;
  const bool has_kernels = !quantizer.words.empty() && !quantizer.centroids.empty();
  auto index = has_kernels ? gpu->backend().pq_index(quantizer) : nullptr;
  gpu->note(concat("index \"", model_.spec(), "\" is encoded on ",
                   index         ? "CUDA"
                   : has_kernels ? "the CPU: its model does not fit the device"
                                 : "the CPU: CUDA encodes only PQ under IVF or VLQ"));
  return index;
}

Matrix EncodedRows::centred(const Rows& rows, size_t first_row) const {
  Matrix floats = checked_floats(rows, model_.space().metric(), first_row);
  model_.space().centre(floats);
  return floats;
}

// Empty if the partitioner has none. Otherwise this is where a bad row is found.
std::vector<EncodedRows::Landmark> EncodedRows::order_by_landmark(const Rows& rows,
                                                                  const Context& context) const {
  if (!model_.partitioner().has_landmarks()) return {};
  std::vector<Landmark> order(rows.count);
  context.for_slices(rows.count, kSliceRows, [&](size_t begin, size_t end) {
    std::vector<uint32_t> numbers(end - begin);
    model_.partitioner().find_landmarks(
        model_.transform_rows(centred(rows.slice(begin, end), begin)).view(), numbers.data());
    for (size_t row = begin; row < end; ++row) {
      order[row] = {numbers[row - begin], static_cast<uint32_t>(row)};
    }
  });
  radix_sort(order, [](const Landmark& landmark) { return landmark.number; });
  return order;
}

void EncodedRows::encode_scattered(const Rows& rows, std::span<const Landmark> wanted) {
  constexpr size_t kRowsAhead = 16;
  const size_t row_bytes = rows.row_bytes();
  Buffer<uint8_t> copies(wanted.size() * row_bytes);
  std::vector<uint32_t> places;
  std::vector<uint32_t> landmarks;
  for (size_t i = 0; i < wanted.size(); ++i) {
    if (i + kRowsAhead < wanted.size()) {
      prefetch(rows.row(wanted[i + kRowsAhead].row), 3 * kCacheLineBytes);
    }
    std::copy_n(rows.row(wanted[i].row), row_bytes, &copies[i * row_bytes]);
    places.push_back(wanted[i].row);
    landmarks.push_back(wanted[i].number);
  }
  encode(centred({copies.data(), wanted.size(), rows.dimension, rows.type}, 0), places,
         landmarks.data());
}

void EncodedRows::encode_bases(const Rows& bases, size_t first_row) {
  const SubspaceIndex& index = *model_.subspaces();
  check_bases(bases, index.geometry().rank, first_row);
  std::fill_n(&lists_[first_row], bases.count, 0);
  if (index.sketches() == nullptr) return;
  index.sketches()->sketch_rows(bases,
                                reinterpret_cast<float*>(&codes_[first_row * index.code_bytes()]));
}

void EncodedRows::encode(Matrix rows, std::span<const uint32_t> places, const uint32_t* landmarks) {
  std::vector<uint8_t> refine_codes(places.size() * shape_.refine_bytes);
  if (shape_.refine_bytes > 0) {
    expect_finite(rows.view());
    model_.refiner()->encode(rows.view(), refine_codes.data());
  }
  scatter(refine_codes, shape_.refine_bytes, places, refine_codes_);

  rows = model_.transform_rows(std::move(rows));
  const cuda::Encoded encoded =
      on_device_ ? on_device_->encode(rows.values()) : encode_here(std::move(rows), landmarks);
  scatter(encoded.lists, 1, places, lists_);
  scatter(encoded.lambdas, 1, places, lambdas_);
  scatter(encoded.codes, shape_.layout.code_bytes, places, codes_);
  scatter(encoded.terms, 1, places, terms_);
  for (size_t row = 0; shape_.terms == TermKind::bytes && row < places.size(); ++row) {
    term_codes_[places[row]] = model_.term_levels()->encode(encoded.terms[row]);
  }
}

cuda::Encoded EncodedRows::encode_here(Matrix rows, const uint32_t* landmarks) const {
  Places found = model_.place(rows, landmarks);
  expect_finite(rows.view());
  std::vector<uint8_t> codes(rows.rows() * shape_.layout.code_bytes);
  if (!codes.empty()) model_.codec().encode(rows.view(), codes.data());
  std::vector<float> terms(shape_.terms != TermKind::none ? rows.rows() : 0);
  if (!terms.empty()) model_.compute_terms(rows.view(), found, codes.data(), terms.data());
  return {std::move(found.lists), std::move(found.lambdas), std::move(codes), std::move(terms)};
}

}  // namespace nearfield
