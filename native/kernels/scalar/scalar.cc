#include "kernels/scalar/scalar.h"

#include <array>

#include "kernels/descriptors.h"

namespace nearfield {
namespace {

constexpr std::array<uint32_t, 256> make_crc_table() {
  constexpr uint32_t kReflectedPolynomial = 0x82f63b78;
  std::array<uint32_t, 256> table = {};
  for (uint32_t byte = 0; byte < 256; ++byte) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1) ^ ((crc & 1) * kReflectedPolynomial);
    table[byte] = crc;
  }
  return table;
}

uint32_t crc32c(uint32_t crc, const uint8_t* bytes, size_t count) {
  static constexpr std::array<uint32_t, 256> kTable = make_crc_table();
  crc = ~crc;
  for (size_t i = 0; i < count; ++i) crc = (crc >> 8) ^ kTable[(crc ^ bytes[i]) & 0xff];
  return ~crc;
}

}  // namespace

void install_scalar(Kernels& table) {
  install_scalar_vectors(table);
  install_scalar_blocks(table);
  install_scalar_selection(table);
  install_scalar_walks(table);
  install_descriptors(table);
  table.crc32c = crc32c;
}

}  // namespace nearfield
