#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "base/half.h"
#include "kernels/scalar/scalar.h"

namespace nearfield {
namespace {

template <typename Element>
float element_at(const uint8_t* values, size_t index) {
  Element value;
  std::memcpy(&value, values + index * sizeof value, sizeof value);
  if constexpr (std::is_same_v<Element, Half>) {
    return to_float(value);
  } else {
    return static_cast<float>(value);
  }
}

template <Metric kMetric, typename Element>
void distances(const float* query, size_t dimension, const uint8_t* const* rows, size_t count,
               float* out) {
  for (size_t row = 0; row < count; ++row) {
    double sum = 0;
    double squares = 0;
    for (size_t i = 0; i < dimension; ++i) {
      const double value = element_at<Element>(rows[row], i);
      sum += kMetric == Metric::l2 ? (query[i] - value) * (query[i] - value) : query[i] * value;
      if (kMetric == Metric::cosine) squares += value * value;
    }
    if (kMetric == Metric::ip) sum = 0 - sum;
    if (kMetric == Metric::cosine) sum = std::max(1 - sum / std::sqrt(squares), 0.0);
    out[row] = static_cast<float>(sum);
  }
}

template <typename Element>
void widen(const uint8_t* values, size_t count, float* out) {
  for (size_t i = 0; i < count; ++i) out[i] = element_at<Element>(values, i);
}

// Writes round(values / step) + zero, and returns the step.
float quantize_around(const float* values, size_t count, int zero, uint8_t* out) {
  float largest = 1e-30F;
  for (size_t i = 0; i < count; ++i) largest = std::max(largest, std::fabs(values[i]));
  const float inverse = 127 / largest;
  for (size_t i = 0; i < count; ++i) {
    out[i] = static_cast<uint8_t>(std::lrint(values[i] * inverse) + zero);
  }
  return largest / 127;
}

float quantize(const float* values, size_t count, int8_t* out) {
  return quantize_around(values, count, 0, reinterpret_cast<uint8_t*>(out));
}

float make_pq_table(const float* weights, const Codebooks& books, float* scratch, uint8_t* table) {
  for (size_t subspace = 0; subspace < books.subspaces; ++subspace) {
    float* products = scratch + subspace * books.codewords;
    std::fill_n(products, books.codewords, 0.0F);
    for (size_t i = books.starts[subspace]; i < books.starts[subspace + 1]; ++i) {
      for (size_t word = 0; word < books.codewords; ++word) {
        products[word] += weights[i] * books.columns[i * books.codewords + word];
      }
    }
  }
  return quantize_around(scratch, books.subspaces * books.codewords, 128, table);
}

void spread_terms(const ShortList* lists, size_t count, const RowTerms& stored, RowRange rows,
                  float* out, float* /*scratch*/) {
  std::fill_n(out, rows.end - rows.begin, std::numeric_limits<float>::infinity());
  for (const ShortList* list = lists; list < lists + count; ++list) {
    for (size_t row = list->begin; row < list->end; ++row) {
      float term = list->bias;
      if (stored.terms != nullptr) term += stored.terms[row];
      if (stored.term_codes != nullptr) term += stored.term_levels[stored.term_codes[row]];
      if (stored.lambdas != nullptr)
        term += stored.lambda_levels[stored.lambdas[row]] * list->slope;
      out[row - rows.begin] = term;
    }
  }
}

template <typename Element>
void install_for(Kernels& table, ElementType element_type) {
  const auto type = static_cast<size_t>(element_type);
  table.distances[static_cast<size_t>(Metric::l2)][type] = distances<Metric::l2, Element>;
  table.distances[static_cast<size_t>(Metric::ip)][type] = distances<Metric::ip, Element>;
  table.distances[static_cast<size_t>(Metric::cosine)][type] = distances<Metric::cosine, Element>;
  table.widen[type] = widen<Element>;
}

}  // namespace

void install_scalar_vectors(Kernels& table) {
  install_for<float>(table, ElementType::float32);
  install_for<Half>(table, ElementType::float16);
  install_for<uint8_t>(table, ElementType::uint8);
  install_for<int8_t>(table, ElementType::int8);
  table.quantize = quantize;
  table.make_pq_table = make_pq_table;
  table.spread_terms = spread_terms;
}

}  // namespace nearfield
