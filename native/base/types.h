#pragma once

#include <cstddef>
#include <cstdint>

namespace nearfield {

// The numbers of both enums are stored in segments and models.
enum class Metric : uint8_t { l2 = 0, ip = 1, cosine = 2 };
enum class ElementType : uint8_t { float32 = 0, float16 = 1, uint8 = 2, int8 = 3 };

constexpr size_t kMetrics = 3;
constexpr size_t kElementTypes = 4;
constexpr size_t kMaxDimension = 65536;

constexpr size_t element_bytes(ElementType type) {
  if (type == ElementType::float32) return 4;
  return type == ElementType::float16 ? 2 : 1;
}

// A view of row-major vectors.
struct Rows {
  const uint8_t* data = nullptr;
  size_t count = 0;
  size_t dimension = 0;
  ElementType type = ElementType::float32;

  size_t row_bytes() const { return dimension * element_bytes(type); }
  const uint8_t* row(size_t index) const { return data + index * row_bytes(); }
  Rows slice(size_t begin, size_t end) const { return {row(begin), end - begin, dimension, type}; }
};

}  // namespace nearfield
