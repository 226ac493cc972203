#include "testing/support.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>

#include "base/half.h"
#include "base/random.h"

namespace nearfield {
namespace {

template <typename T>
T append(std::vector<uint8_t>& bytes, T value) {
  for (size_t i = 0; i < sizeof value; ++i) bytes.push_back(byte_pointer(&value)[i]);
  return value;
}

// Returns the value that was stored.
float append_as(std::vector<uint8_t>& bytes, ElementType type, float value) {
  if (type == ElementType::float32) return append(bytes, value);
  if (type == ElementType::float16) return to_float(append(bytes, to_half(value)));
  if (type == ElementType::uint8) {
    return append(bytes, static_cast<uint8_t>(std::clamp(std::round(value), 0.0F, 255.0F)));
  }
  return append(bytes, static_cast<int8_t>(std::clamp(std::round(value), -128.0F, 127.0F)));
}

}  // namespace

bool is_thorough() { return std::getenv("THOROUGH") != nullptr; }

const Context& test_context(size_t threads) {
  struct Runtime {
    explicit Runtime(size_t size) : pool(size), context(pool, state) {}
    ThreadPool pool;
    CallState state;
    Context context;
  };
  static std::map<size_t, Runtime> runtimes;
  return runtimes.try_emplace(threads, threads).first->second.context;
}

Error error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error;
  }
  return {ErrorCode::internal, "nothing was thrown"};
}

bool mentions(const Error& error, const std::string& text) {
  return std::string(error.what()).find(text) != std::string::npos;
}

Matrix normal_rows(size_t rows, size_t columns, uint64_t seed) {
  Random random(seed);
  Matrix result(rows, columns);
  for (float& value : result.values()) value = random.normal();
  return result;
}

Matrix rows_around(MatrixView centres, size_t rows, float deviation, uint64_t seed) {
  Matrix result = normal_rows(rows, centres.columns, seed);
  for (size_t row = 0; row < rows; ++row) {
    for (size_t i = 0; i < centres.columns; ++i) {
      result.row(row)[i] = centres.row(row % centres.rows)[i] + deviation * result.row(row)[i];
    }
  }
  return result;
}

Matrix correlated_rows(size_t rows, size_t columns, size_t rank, uint64_t seed) {
  const Matrix causes = normal_rows(rows, rank, seed);
  const Matrix mixing = normal_rows(columns, rank, seed + 1);
  Matrix result = normal_rows(rows, columns, seed + 2);
  for (size_t row = 0; row < rows; ++row) {
    for (size_t i = 0; i < columns; ++i) {
      const double mixed = plain_dot(causes.row(row), mixing.row(i), rank);
      result.row(row)[i] = static_cast<float>(mixed + 0.01 * result.row(row)[i]);
    }
  }
  subtract_from_rows(result, column_means(result.view()).data());
  return result;
}

Rows as_rows(MatrixView matrix) {
  return {byte_pointer(matrix.data), matrix.rows, matrix.columns, ElementType::float32};
}

TypedRows::TypedRows(MatrixView values, ElementType type) : type_(type), values_(copy_of(values)) {
  // No spare capacity, so that AddressSanitizer sees a read past the last row.
  bytes_.reserve(values_.values().size() * element_bytes(type));
  for (float& value : values_.values()) value = append_as(bytes_, type, value);
}

double plain_dot(const float* a, const float* b, size_t dimension) {
  double sum = 0;
  for (size_t i = 0; i < dimension; ++i) sum += double{a[i]} * b[i];
  return sum;
}

double plain_distance(Metric metric, const float* a, const float* b, size_t dimension) {
  if (metric == Metric::ip) return -plain_dot(a, b, dimension);
  if (metric == Metric::cosine) {
    const double lengths = std::sqrt(plain_dot(a, a, dimension) * plain_dot(b, b, dimension));
    return 1 - plain_dot(a, b, dimension) / lengths;
  }
  double sum = 0;
  for (size_t i = 0; i < dimension; ++i) sum += (double{a[i]} - b[i]) * (double{a[i]} - b[i]);
  return sum;
}

double distance_from_orthonormal(MatrixView matrix) {
  double largest = 0;
  for (size_t i = 0; i < matrix.rows; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      const double miss =
          plain_dot(matrix.row(i), matrix.row(j), matrix.columns) - (i == j ? 1 : 0);
      if (std::isnan(miss)) return miss;
      largest = std::max(largest, std::fabs(miss));
    }
  }
  return largest;
}

}  // namespace nearfield
