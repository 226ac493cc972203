#include "kernels/scattered.h"

namespace nearfield {
namespace {

// `term(byte, place)` is what one byte of a row adds.
template <typename Term>
void sum_rows(const ByteRows& all, int32_t offset, const uint32_t* rows, size_t count, float* out,
              const Term& term) {
  for (size_t i = 0; i < count; ++i) {
    const uint8_t* row = all.data + rows[i] * all.stride;
    int32_t sum = offset;
    for (size_t place = 0; place < all.width; ++place) sum += term(row[place], place);
    out[i] = static_cast<float>(sum);
  }
}

}  // namespace

void ScatteredKernels::install_scalar() {
  squared_distances = [](const uint8_t* query, bool are_signed, const ByteRows& all,
                         const uint32_t* rows, size_t count, float* out) {
    const int flip = are_signed ? 0x80 : 0;
    sum_rows(all, 0, rows, count, out, [&](uint8_t byte, size_t place) {
      const int gap = (byte ^ flip) - (query[place] ^ flip);
      return gap * gap;
    });
  };
  byte_products = [](const int8_t* weights, int32_t offset, const ByteRows& all,
                     const uint32_t* rows, size_t count, float* out) {
    sum_rows(all, offset, rows, count, out,
             [&](uint8_t byte, size_t place) { return byte * weights[place]; });
  };
  nibble_products = [](const int8_t* weights, int32_t offset, const ByteRows& all,
                       const uint32_t* rows, size_t count, float* out) {
    sum_rows(all, offset, rows, count, out, [&](uint8_t byte, size_t place) {
      const int8_t* low = weights + place + place / 64 * 64;
      return (byte & 15) * low[0] + (byte >> 4) * low[64];
    });
  };
}

}  // namespace nearfield
