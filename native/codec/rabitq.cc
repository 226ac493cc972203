#include "codec/rabitq.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>
#include <vector>

#include "codec/estimating_codec.h"
#include "codec/rabitq_code.h"
#include "kernels/family.h"
#include "kernels/rabitq.h"
#include "math/butterfly.h"

namespace nearfield {
namespace {

constexpr size_t kMostRabitqBits = 8;

// Rows of 1e-20 have squares that floats cannot hold.
double wide_dot(const float* a, const float* b, size_t count) {
  return std::transform_reduce(a, a + count, b, 0.0, std::plus(),
                               [](double x, double y) { return x * y; });
}

// The first of the four values, 4 apart, whose bits make up half `half` of a one-bit code. Halves
// are numbered as `RabitqTableHead` orders their lookups.
size_t first_of_half(size_t half) { return half / 4 * 16 + half % 4; }

// Levels do not line up with bytes, so single rows are made into a block and scanned.
void rabitq_row_products(const int8_t* entries, int32_t offset, const ByteRows& all,
                         const uint32_t* rows, size_t count, float* out) {
  thread_local std::vector<uint8_t> block;
  block.resize(kBlockRows * all.width);
  const CodeLayout layout = {static_cast<uint32_t>(all.width), kBlockRows, 4};
  const Table table = {.entries = entries, .offset = offset};
  for (size_t first = 0; first < count; first += kBlockRows) {
    const auto taken = static_cast<uint32_t>(std::min(kBlockRows, count - first));
    for (size_t i = 0; i < taken; ++i) {
      layout.write(all.data + rows[first + i] * all.stride, i, block.data());
    }
    std::array<float, kBlockRows + kStoreSlack> products;
    std::array<uint32_t, kBlockRows + kStoreSlack> places;
    Survivors found = {kNoLimit, 0, products.data(), places.data()};
    family<RabitqKernels>().scan({block.data(), all.width}, {0, taken}, &table, &found, 1);
    // Only a damaged row is missing.
    std::fill_n(out + first, taken, 0);
    for (size_t i = 0; i < found.count; ++i) out[first + places[i]] = products[i];
  }
}

class Rabitq final : public EstimatingCodec {
 public:
  explicit Rabitq(const RabitqCode& code) : code_(code), values_(code.values()) {}

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return 16384; }

  void train(MatrixView rows, uint64_t seed, const Context& /*context*/) override {
    // A transform draws from the same seed, and this rotation must be independent of it.
    seed_ = ~seed;
    rotation_ = Butterfly(values_, seed_);
    for (size_t row = 0; row < rows.rows; ++row) {
      longest_ = std::max(longest_, std::sqrt(dot(rows.row(row), rows.row(row), rows.columns)));
    }
  }

  void save(ByteWriter& writer) const override {
    writer.put(seed_);
    writer.put(longest_);
  }

  void load(ByteReader& reader) override {
    seed_ = reader.get<uint64_t>();
    longest_ = reader.get<float>();
    ByteReader::expect(longest_ >= 0);
    rotation_ = Butterfly(values_, seed_);
  }

  CodeLayout layout() const override {
    return {static_cast<uint32_t>(code_.bytes()), kBlockRows, 4};
  }

  void encode(MatrixView rows, uint8_t* codes) const override {
    std::vector<float> rotated(values_);
    std::vector<float> direction(values_);
    for (size_t row = 0; row < rows.rows; ++row, codes += code_.bytes()) {
      rotate(rows.row(row), rotated.data());
      code_.find_direction(rotated.data(), direction.data());
      const double squares = wide_dot(rotated.data(), rotated.data(), values_);
      const double product = wide_dot(rotated.data(), direction.data(), values_);
      if (product == 0) {
        code_.write(direction.data(), 0, 0, codes);
        continue;
      }
      const double scale = squares / product;
      const double cosine_squared = product / (scale * kept_squares(direction, rotated));
      code_.write(direction.data(), static_cast<float>(scale),
                  std::sqrt(std::max(1 - cosine_squared, 1e-12)), codes);
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    thread_local std::vector<float> padded;
    padded.resize(values_);
    code_.read(code, padded.data());
    rotation_.rotate_back(padded.data());
    std::copy_n(padded.data(), code_.dimension, out);
  }

  float error_share(const uint8_t* code) const override {
    const float sine = code_.sine(code);
    return sine * sine;
  }

  size_t bytes_per_query() const override {
    return lookups_start() + (code_.bits == 1 ? 4 * values_ : 0);
  }
  ScanKernel kernel() const override {
    const auto& use = family<RabitqKernels>();
    return code_.bits == 1 ? use.scan_signs : use.scan;
  }
  ScatteredKernels::Products row_kernel() const override { return rabitq_row_products; }

  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    rotate(query, scratch);
    const float unit = unit_for(scratch);
    auto* weights = reinterpret_cast<int8_t*>(entries + sizeof(RabitqTableHead));
    RabitqTableHead head = {static_cast<uint32_t>(code_.bits), static_cast<uint32_t>(values_),
                            static_cast<uint32_t>(lookups_start()), 0};
    int32_t total = 0;
    for (size_t i = 0, end = values_; i < end; ++i) {
      const auto weight = static_cast<int32_t>(scratch[i] / unit + std::copysign(0.5F, scratch[i]));
      weights[i] = static_cast<int8_t>(weight);
      total += weight;
      head.total_magnitude += std::abs(weight);
    }
    std::memcpy(entries, &head, sizeof head);
    if (code_.bits == 1) write_lookups(weights, entries + head.lookups_start);

    // After the rotation, rounding is noise of deviation 12^-1/2; five deviations are allowed. The
    // fewer its bits, the longer a decoded row is than the row: by a quarter with one.
    const float longest = longest_ * (1 + 0.4F / static_cast<float>(code_.top_level()));
    return {{.entries = entries, .scale = unit, .offset = -code_.top_level() * total},
            1.45F * unit * longest + 1e-30F};
  }

 private:
  size_t lookups_start() const {
    return round_up(sizeof(RabitqTableHead) + values_, kCacheLineBytes);
  }

  void rotate(const float* row, float* rotated) const {
    std::fill(std::copy_n(row, code_.dimension, rotated), rotated + values_, 0.0F);
    rotation_.rotate(rotated);
  }

  // What `decode` leaves of a direction's squared length, as it drops the padding.
  double kept_squares(const std::vector<float>& direction, std::vector<float>& scratch) const {
    scratch = direction;
    if (values_ > code_.dimension) rotation_.rotate_back(scratch.data());
    return wide_dot(scratch.data(), scratch.data(), code_.dimension);
  }

  // The least with which a weight fits a signed byte, and a lookup an unsigned one.
  float unit_for(const float* rotated) const {
    float unit = 1e-37F;
    for (size_t i = 0; i < values_; ++i)
      unit = std::max(unit, std::fabs(rotated[i]) * (1.0F / 127));
    for (size_t half = 0; code_.bits == 1 && half < values_ / 4; ++half) {
      float sum = 0;
      for (size_t bit = 0; bit < 4; ++bit) sum += std::fabs(rotated[first_of_half(half) + 4 * bit]);
      unit = std::max(unit, sum * (1.0F / 253));
    }
    return unit;
  }

  void write_lookups(const int8_t* weights, uint8_t* lookups) const {
    // The entries whose index has each bit.
    static constexpr auto kHasBit = [] {
      std::array<std::array<uint8_t, 16>, 4> masks = {};
      for (size_t i = 0; i < 64; ++i) masks[i / 16][i % 16] = (i % 16 >> i / 16 & 1) * 0xff;
      return masks;
    }();
    for (size_t half = 0; half < values_ / 4; ++half) {
      std::array<uint8_t, 16> sums = {};
      for (size_t bit = 0; bit < 4; ++bit) {
        const int8_t weight = weights[first_of_half(half) + 4 * bit];
        const auto magnitude = static_cast<uint8_t>(std::abs(weight));
        const uint8_t flip = weight < 0 ? 0xff : 0;
        for (size_t i = 0; i < 16; ++i) sums[i] += (kHasBit[bit][i] ^ flip) & magnitude;
      }
      std::ranges::copy(sums, lookups + 16 * half);
    }
  }

  RabitqCode code_;
  size_t values_;
  uint64_t seed_ = 0;
  Butterfly rotation_;
  // Of the training rows.
  float longest_ = 0;
};

}  // namespace

std::unique_ptr<Codec> make_rabitq(const PartSetup& setup) {
  const size_t bits = setup.numbers.empty() ? 1 : setup.numbers[0];
  if (bits > kMostRabitqBits) {
    fail(ErrorCode::invalid_argument, "RaBitQ gives a dimension 1 to ", kMostRabitqBits,
         " bits, not ", bits, "; use RaBitQ", kMostRabitqBits);
  }
  return std::make_unique<Rabitq>(RabitqCode{setup.dimension, bits});
}

std::unique_ptr<Codec> make_one_bit_rabitq(const PartSetup& setup) {
  return make_rabitq({{}, setup.dimension, setup.metric});
}

}  // namespace nearfield
