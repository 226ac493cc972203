#include "codec/pq.h"

#include <algorithm>
#include <vector>

#include "codec/code_fields.h"
#include "device/device_parts.h"
#include "train/product_quantizer.h"

namespace nearfield {
namespace {

size_t checked_subspaces(const PartSetup& setup, size_t codewords) {
  const size_t subspaces = setup.numbers[0];
  // Subspaces beyond the dimension are empty. A few are harmless; many are a mistake.
  if (subspaces > std::max<size_t>(setup.dimension, 64)) {
    const char* suffix = codewords == 16 ? "x4fs" : "";
    fail(ErrorCode::invalid_argument, "PQ", subspaces, suffix, " has more subspaces than the ",
         setup.dimension, " dimensions that it codes; use PQ", setup.dimension, suffix, " or less");
  }
  return subspaces;
}

class Pq final : public FieldCodec {
 public:
  Pq(const PartSetup& setup, size_t codewords)
      : quantizer_(setup.dimension, checked_subspaces(setup, codewords), codewords),
        nibbles_(codewords == 16) {}

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return nibbles_ ? 8192 : 65536; }
  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    quantizer_.train(rows, seed, context);
  }
  void save(ByteWriter& writer) const override { quantizer_.save(writer); }
  void load(ByteReader& reader) override { quantizer_.load(reader); }
  void describe(DeviceParts& parts) const override {
    const MatrixView words = quantizer_.words();
    parts.quantizer.subspaces = quantizer_.subspaces();
    parts.quantizer.words = {words.row(0), words.rows * words.columns};
  }

  CodeFields fields() const override { return {quantizer_.subspaces(), nibbles_}; }
  CodeLayout layout() const override {
    const size_t subspaces = quantizer_.subspaces();
    if (nibbles_) return {static_cast<uint32_t>(nibble_code_bytes(subspaces)), kBlockRows, 1};
    return {static_cast<uint32_t>(subspaces), kWideBlockRows, 1};
  }

  void encode(MatrixView rows, uint8_t* codes) const override {
    if (!nibbles_) return quantizer_.encode(rows, codes);
    const size_t subspaces = quantizer_.subspaces();
    std::vector<uint8_t> indexes(rows.rows * subspaces);
    quantizer_.encode(rows, indexes.data());
    for (size_t row = 0; row < rows.rows; ++row) {
      pack_nibbles(&indexes[row * subspaces], subspaces, codes + row * layout().code_bytes);
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    if (nibbles_) {
      quantizer_.decode([code](size_t subspace) { return get_nibble(code, subspace); }, out);
    } else {
      quantizer_.decode([code](size_t subspace) { return code[subspace]; }, out);
    }
  }

  size_t bytes_per_query() const override {
    return size_t{layout().code_bytes} * (nibbles_ ? 2 * 16 : 256);
  }
  ScanKernel kernel() const override { return nibbles_ ? kernels().scan_pq4 : kernels().scan_pq8; }
  StreamKernel stream_kernel() const override {
    return nibbles_ ? kernels().stream_pq4 : kernels().stream_pq8;
  }

  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    const size_t subspaces = quantizer_.subspaces();
    const float step = kernels().make_pq_table(query, quantizer_.codebooks(), scratch, entries);
    std::fill(entries + subspaces * quantizer_.codewords(), entries + bytes_per_query(), 0);
    // Each entry is off by at most half a step, and those of an empty subspace are exact.
    const size_t inexact = std::min(subspaces, quantizer_.start_of(subspaces));
    return {{entries, 0, step, -128 * static_cast<int32_t>(subspaces)},
            0.5F * step * static_cast<float>(inexact)};
  }

  float product(std::span<const float> /*query*/, const float* scratch, const uint8_t* code,
                float* /*decoded*/) const override {
    float sum = 0;
    for (size_t subspace = 0, end = quantizer_.subspaces(); subspace < end; ++subspace) {
      sum += nibbles_ ? scratch[16 * subspace + get_nibble(code, subspace)]
                      : scratch[256 * subspace + code[subspace]];
    }
    return sum;
  }

 private:
  ProductQuantizer quantizer_;
  bool nibbles_;
};

}  // namespace

std::unique_ptr<Codec> make_pq8(const PartSetup& setup) { return std::make_unique<Pq>(setup, 256); }
std::unique_ptr<Codec> make_pq4(const PartSetup& setup) { return std::make_unique<Pq>(setup, 16); }

}  // namespace nearfield
