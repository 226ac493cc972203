#include "codec/nvq.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <vector>

#include "base/random.h"
#include "codec/nvq_fit.h"
#include "kernels/family.h"
#include "math/distances.h"
#include "scan/vector_meter.h"

namespace nearfield {
namespace {

constexpr size_t kMostSubvectors = 8;

// Codes of rows whose values are already in the order of the deal.
class NvqCode {
 public:
  NvqCode(size_t dimension, size_t bits, size_t subvectors, NvqFamily curves)
      : dimension_(dimension),
        bits_(bits),
        subvectors_(subvectors),
        curves_(curves),
        use_(family<NvqKernels>().families[static_cast<size_t>(curves)]) {
    // Even, so that no two share a byte.
    for (size_t part = 0; part <= subvectors; ++part) {
      starts_[part] = std::min(dimension, 2 * (part * ceil_div(dimension, 2) / subvectors));
    }
  }

  size_t dimension() const { return dimension_; }
  size_t bytes() const { return curve_start(subvectors_); }

  // `levels` is scratch for a row and `kStoreSlack`.
  void encode(const float* row, float* levels, uint8_t* code) const {
    for (size_t part = 0; part < subvectors_; ++part) {
      const NvqCurve curve = fit_nvq_curve({row + starts_[part], row + starts_[part + 1]}, curves_,
                                           bits_, levels + starts_[part]);
      std::memcpy(code + curve_start(part), &curve, sizeof curve);
    }
    std::fill_n(code, curve_start(0), 0);
    for (size_t i = 0; i < dimension_; ++i) {
      code[i * bits_ / 8] |=
          static_cast<uint8_t>(static_cast<uint32_t>(levels[i]) << i * bits_ % 8);
    }
  }

  // `out` needs `kStoreSlack`.
  void decode(const uint8_t* code, float* out) const {
    for (size_t part = 0; part < subvectors_; ++part) {
      use_.decode(levels_of(code, part), curve_of(code, part), out + starts_[part]);
    }
  }

  // So does `query`.
  float score(const uint8_t* code, const float* query, Metric metric) const {
    float sum = 0;
    for (size_t part = 0; part < subvectors_; ++part) {
      sum += use_.score(levels_of(code, part), curve_of(code, part), query + starts_[part], metric);
    }
    return sum;
  }

 private:
  size_t curve_start(size_t part) const {
    return ceil_div(dimension_ * bits_, 8) + part * sizeof(NvqCurve);
  }
  NvqLevels levels_of(const uint8_t* code, size_t part) const {
    return {code + starts_[part] * bits_ / 8, starts_[part + 1] - starts_[part], bits_};
  }
  NvqCurve curve_of(const uint8_t* code, size_t part) const {
    NvqCurve curve = {};
    std::memcpy(&curve, code + curve_start(part), sizeof curve);
    return curve;
  }

  size_t dimension_;
  size_t bits_;
  size_t subvectors_;
  NvqFamily curves_;
  const NvqCurveKernels& use_;
  std::array<size_t, kMostSubvectors + 1> starts_ = {};
};

// Decodes a few rows at a time, once for all the queries that want them.
class NvqScanner final : public Scanner {
 public:
  NvqScanner(const NvqCode& code, Matrix queries, Metric metric)
      : code_(code),
        queries_(std::move(queries)),
        distances_(distance_kernel(metric, ElementType::float32)),
        decoded_(kChunkRows, round_up(code.dimension(), 16) + kStoreSlack) {
    for (size_t i = 0; i < kChunkRows; ++i) pointers_[i] = byte_pointer(decoded_.row(i));
  }

  float error(size_t /*query*/) const override { return 0; }
  void prefetch(const Member& /*member*/, RowRange /*rows*/) const override {}

  void scan(const ListVisit& visit, Shortlists& shortlists) override {
    const uint8_t* codes = visit.member->segment->columns().codes;
    std::array<uint32_t, kChunkRows + kStoreSlack> live = {};
    std::array<uint32_t, kChunkRows + kStoreSlack> positions;
    std::array<float, kChunkRows + kStoreSlack> scores;
    for (RowRange rest = visit.rows; rest.begin < rest.end;) {
      const size_t count = visit.member->take_live(rest, kChunkRows, live.data());
      for (size_t i = 0; i < count; ++i) {
        code_.decode(codes + live[i] * code_.bytes(), decoded_.row(i));
        live[i] += visit.member->first_position;
      }
      for (const uint32_t query : visit.queries) {
        distances_(queries_.row(query), code_.dimension(), pointers_.data(), count, scores.data());
        const size_t kept =
            kernels().keep_at_most(scores.data(), live.data(), count, shortlists.threshold(query),
                                   scores.data(), positions.data());
        if (kept > 0) shortlists.add(query, {scores.data(), positions.data(), kept});
      }
    }
  }

 private:
  static constexpr size_t kChunkRows = 32;

  const NvqCode& code_;
  Matrix queries_;
  DistanceKernel distances_;
  Matrix decoded_;
  std::array<const uint8_t*, kChunkRows> pointers_;
};

class NvqMeter final : public QueryMeter {
 public:
  NvqMeter(const NvqCode& code, Matrix queries, Metric metric)
      : code_(code), queries_(std::move(queries)), metric_(metric) {}

  void read(const Columns& columns) override { codes_ = columns.codes; }
  float start(size_t query) override {
    query_ = queries_.row(query);
    return 0;
  }
  void prefetch(std::span<const uint32_t> rows) const override {
    prefetch_rows(codes_, code_.bytes(), rows);
  }
  void measure(std::span<const uint32_t> rows, float* out) override {
    for (const uint32_t row : rows)
      *out++ = code_.score(codes_ + row * code_.bytes(), query_, metric_);
  }

 private:
  const NvqCode& code_;
  Matrix queries_;
  Metric metric_;
  const uint8_t* codes_ = nullptr;
  const float* query_ = nullptr;
};

// Rows come centred, so the method's own mean would be zero.
class Nvq final : public Codec {
 public:
  explicit Nvq(const NvqCode& code) : code_(code) {}

  void train(MatrixView /*rows*/, uint64_t seed, const Context& /*context*/) override {
    order_ = Random(seed).choose(code_.dimension(), code_.dimension());
  }
  void save(ByteWriter& writer) const override { writer.put_array<uint32_t>(order_); }
  void load(ByteReader& reader) override {
    order_.resize(code_.dimension());
    reader.get_array<uint32_t>(order_);
    std::vector<bool> is_dealt(order_.size());
    for (const uint32_t place : order_) {
      ByteReader::expect(place < order_.size() && !is_dealt[place]);
      is_dealt[place] = true;
    }
  }

  CodeLayout layout() const override { return {static_cast<uint32_t>(code_.bytes())}; }
  bool codes_offsets() const override { return false; }

  void encode(MatrixView rows, uint8_t* codes) const override {
    const Matrix dealt = deal(rows);
    std::vector<float> levels(dealt.columns());
    for (size_t row = 0; row < rows.rows; ++row) {
      code_.encode(dealt.row(row), levels.data(), codes + row * code_.bytes());
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    std::vector<float> dealt(order_.size() + kStoreSlack);
    code_.decode(code, dealt.data());
    for (size_t i = 0; i < order_.size(); ++i) out[order_[i]] = dealt[i];
  }

  size_t bytes_per_query() const override { return code_.dimension() * sizeof(float); }
  std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const override {
    return std::make_unique<NvqScanner>(code_, deal(setup.queries), setup.metric);
  }
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override {
    return std::make_unique<NvqMeter>(code_, deal(setup.queries), setup.metric);
  }

 private:
  // Each row is followed by at least `kStoreSlack` zeros.
  Matrix deal(MatrixView rows) const {
    Matrix dealt(rows.rows, round_up(order_.size(), 16) + kStoreSlack, 0);
    for (size_t row = 0; row < rows.rows; ++row) {
      for (size_t i = 0; i < order_.size(); ++i) dealt.row(row)[i] = rows.row(row)[order_[i]];
    }
    return dealt;
  }

  NvqCode code_;
  // Value i of a code is dimension `order_[i]`.
  std::vector<uint32_t> order_;
};

std::unique_ptr<Codec> make_nvq_with(const PartSetup& setup, NvqFamily curves) {
  const size_t bits = setup.numbers[0];
  const size_t subvectors = setup.numbers.size() > 1 ? setup.numbers[1] : 2;
  if (bits != 4 && bits != 8) {
    fail(ErrorCode::invalid_argument, "a level of NVQ has 4 or 8 bits, not ", bits,
         "; use NVQ8 or NVQ4");
  }
  if (!std::has_single_bit(subvectors) || subvectors > kMostSubvectors) {
    fail(ErrorCode::invalid_argument, "NVQ has 1, 2, 4 or 8 subvectors, not ", subvectors,
         "; use NVQ", bits, "x", std::bit_floor(std::min(subvectors, kMostSubvectors)));
  }
  return std::make_unique<Nvq>(NvqCode(setup.dimension, bits, subvectors, curves));
}

}  // namespace

std::unique_ptr<Codec> make_nvq(const PartSetup& setup) {
  return make_nvq_with(setup, NvqFamily::logistic);
}

std::unique_ptr<Codec> make_nqt_nvq(const PartSetup& setup) {
  return make_nvq_with(setup, NvqFamily::nqt);
}

std::unique_ptr<Codec> make_kumaraswamy_nvq(const PartSetup& setup) {
  return make_nvq_with(setup, NvqFamily::kumaraswamy);
}

}  // namespace nearfield
