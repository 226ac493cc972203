#include "codec/vaq.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "base/random.h"
#include "codec/sorted_codec.h"
#include "codec/vaq_search.h"

namespace nearfield {
namespace {

// Finding all the principal axes is cubic in the one, and the program's table square in the other.
constexpr size_t kMostVaqDimensions = 2048;
constexpr size_t kMostProgramSubspaces = 256;
constexpr size_t kMostVaqClusters = 1000;
constexpr size_t kRowsPerVaqCluster = 32;

// A code is the quantizer's, and then a `VaqKey`.
class Vaq final : public SortedCodec {
 public:
  Vaq(const VaqShape& shape, size_t centre_subspaces)
      : quantizer_(shape),
        dimension_(shape.dimension),
        key_start_(shape.code_bytes()),
        centre_subspaces_(centre_subspaces) {}

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return size_t{16} << VaqShape::kMostBitsEach; }
  std::vector<std::string> param_names() const override { return {"visit_share"}; }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    quantizer_.train(rows, seed, context);
    const size_t count = std::min(kMostVaqClusters, ceil_div(rows.rows, kRowsPerVaqCluster));
    const Matrix sample = pick_rows(rows, Random(seed).choose(count, rows.rows));
    centre_codes_.resize(count * key_start_);
    quantizer_.encode(quantizer_.project(sample.view()).view(), centre_codes_.data(), key_start_);
    derive();
  }

  void save(ByteWriter& writer) const override {
    quantizer_.save(writer);
    writer.put(static_cast<uint32_t>(centres_.rows));
    writer.put_array<uint8_t>(centre_codes_);
  }

  void load(ByteReader& reader) override {
    quantizer_.load(reader);
    const auto count = reader.get<uint32_t>();
    ByteReader::expect(count >= 1 && count <= kMostVaqClusters);
    centre_codes_.resize(count * key_start_);
    reader.get_array<uint8_t>(centre_codes_);
    derive();
  }

  CodeLayout layout() const override { return {static_cast<uint32_t>(code_bytes())}; }
  // A table of squared distances to offsets would serve only one cell.
  bool codes_offsets() const override { return false; }
  uint32_t sort_key(const uint8_t* code) const override { return VaqKey::at(code + key_start_); }

  void encode(MatrixView rows, uint8_t* codes) const override {
    quantizer_.encode(quantizer_.project(rows).view(), codes, code_bytes());
    // Pruning loses nothing only if these distances are from the decoded rows.
    const Matrix decoded = decode_all(codes, code_bytes(), rows.rows);
    std::vector<uint32_t> clusters(rows.rows);
    assigner_->assign(decoded.view().column_slice(0, centres_.columns), clusters.data());
    for (size_t row = 0; row < rows.rows; ++row) {
      const float squares =
          squared_distance(decoded.row(row), centres_.row(clusters[row]), centres_.columns);
      const uint32_t key = VaqKey::of(clusters[row], std::sqrt(squares));
      std::memcpy(codes + row * code_bytes() + key_start_, &key, sizeof key);
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    quantizer_.project_back(decode_all(code, 0, 1).row(0), out);
  }

  size_t bytes_per_query() const override {
    return sizeof(float) * (quantizer_.table_entries() + VaqKey::kClusters);
  }
  std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const override {
    return std::make_unique<VaqScanner>(VaqModel{quantizer_, centres_, code_bytes()}, setup);
  }
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override {
    return make_vaq_meter({quantizer_, centres_, code_bytes()}, setup);
  }

 private:
  size_t code_bytes() const { return key_start_ + sizeof(uint32_t); }

  Matrix decode_all(const uint8_t* codes, size_t stride, size_t count) const {
    Matrix decoded(count, dimension_);
    for (size_t row = 0; row < count; ++row)
      quantizer_.decode(codes + row * stride, decoded.row(row));
    return decoded;
  }

  void derive() {
    whole_centres_ =
        decode_all(centre_codes_.data(), key_start_, centre_codes_.size() / key_start_);
    centres_ = whole_centres_.view().column_slice(0, quantizer_.width_of_first(centre_subspaces_));
    assigner_ = std::make_unique<Assigner>(centres_, Precision::floats);
  }

  VaqQuantizer quantizer_;
  size_t dimension_;
  size_t key_start_;
  size_t centre_subspaces_;
  // Of some training rows.
  std::vector<uint8_t> centre_codes_;

  Matrix whole_centres_;
  MatrixView centres_;
  std::unique_ptr<Assigner> assigner_;
};

std::unique_ptr<Codec> make_vaq_with(const PartSetup& setup, VaqShape::Widths widths,
                                     VaqShape::Allocator allocator) {
  const auto refuse = [](const auto&... pieces) { fail(ErrorCode::invalid_argument, pieces...); };
  const std::vector<size_t>& numbers = setup.numbers;
  const size_t bytes = numbers[0];
  const size_t subspaces = numbers.size() > 1 ? numbers[1] : bytes;
  const size_t centre_subspaces = numbers.size() > 2 ? numbers[2] : subspaces;
  if (setup.dimension > kMostVaqDimensions) {
    refuse("VAQ takes at most ", kMostVaqDimensions, " dimensions, not ", setup.dimension,
           "; put a transform such as PCA1024 before it");
  }
  if (subspaces > std::max<size_t>(setup.dimension, 64)) {
    refuse("VAQ cannot make ", subspaces, " subspaces of ", setup.dimension, " dimensions; use VAQ",
           setup.dimension, " or less");
  }
  if (8 * bytes < subspaces || 8 * bytes > VaqShape::kMostBitsEach * subspaces) {
    refuse("a subspace of VAQ has 1 to ", VaqShape::kMostBitsEach, " bits, so ", subspaces,
           " cannot share ", bytes, " bytes; use VAQ", bytes);
  }
  if (allocator == VaqShape::Allocator::program && subspaces > kMostProgramSubspaces) {
    refuse("VAQ's integer program takes at most ", kMostProgramSubspaces, " subspaces; use VAQ",
           bytes, "x", subspaces);
  }
  if (centre_subspaces > subspaces ||
      (centre_subspaces < subspaces && setup.metric != Metric::l2)) {
    refuse("VAQ's centres have at most its ", subspaces, " subspaces, and for ip all; use VAQ",
           bytes, "x", subspaces);
  }
  return std::make_unique<Vaq>(VaqShape{setup.dimension, 8 * bytes, subspaces, widths, allocator},
                               centre_subspaces);
}

}  // namespace

std::unique_ptr<Codec> make_vaq(const PartSetup& setup) {
  return make_vaq_with(setup, VaqShape::Widths::equal, VaqShape::Allocator::greedy);
}

std::unique_ptr<Codec> make_programmed_vaq(const PartSetup& setup) {
  return make_vaq_with(setup, VaqShape::Widths::equal, VaqShape::Allocator::program);
}

std::unique_ptr<Codec> make_clustered_vaq(const PartSetup& setup) {
  return make_vaq_with(setup, VaqShape::Widths::clustered, VaqShape::Allocator::greedy);
}

std::unique_ptr<Codec> make_clustered_programmed_vaq(const PartSetup& setup) {
  return make_vaq_with(setup, VaqShape::Widths::clustered, VaqShape::Allocator::program);
}

}  // namespace nearfield
