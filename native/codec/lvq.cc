#include "codec/lvq.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "codec/lvq_meter.h"
#include "codec/table_codec.h"
#include "kernels/family.h"
#include "kernels/lvq.h"

namespace nearfield {
namespace {

// Rows come centred, or as offsets from anchors, so the method's own mean would be zero.
class Lvq final : public TableCodec {
 public:
  explicit Lvq(const LvqCode& code) : code_(code) {}

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return 32768; }

  void train(MatrixView rows, uint64_t /*seed*/, const Context& /*context*/) override {
    for (size_t index = 0; index < rows.rows; ++index) {
      const float* row = rows.row(index);
      extent_.length = std::max(extent_.length, std::sqrt(dot(row, row, rows.columns)));
      extent_.step = std::max(extent_.step, code_.step_for(row));
    }
  }

  void save(ByteWriter& writer) const override {
    writer.put(extent_.length);
    writer.put(extent_.step);
  }

  void load(ByteReader& reader) override {
    extent_.length = reader.get<float>();
    extent_.step = reader.get<float>();
    ByteReader::expect(extent_.length >= 0 && extent_.step >= 0);
  }

  CodeLayout layout() const override {
    return {static_cast<uint32_t>(code_.bytes()), kBlockRows, 4};
  }
  size_t scanned_bytes() const override { return code_.scanned_bytes(); }
  void encode(MatrixView rows, uint8_t* codes) const override { code_.encode(rows, codes); }
  void decode(const uint8_t* code, float* out) const override { code_.decode(code, out); }

  size_t bytes_per_query() const override {
    return sizeof(LvqTableHead) + round_up(code_.dimension, 8);
  }
  ScanKernel kernel() const override {
    const auto& use = family<LvqKernels>();
    return code_.first_bits == 4 ? use.scan_nibbles : use.scan_bytes;
  }
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override {
    return make_lvq_meter(code_, extent_, setup);
  }

  // `low` meets the sum of the rounded weights, not of the query. A score is then the product of
  // the rounded query and the row, whose error grows with the row and not with its levels.
  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    const size_t dimension = code_.dimension;
    auto* weights = reinterpret_cast<int8_t*>(entries + sizeof(LvqTableHead));
    const float unit = kernels().quantize(query, dimension, weights);
    std::fill(weights + dimension, weights + round_up(dimension, 8), 0);
    const LvqTableHead head = {
        static_cast<uint32_t>(code_.first_level_bytes()),
        static_cast<float>(std::accumulate(weights, weights + dimension, 0))};
    std::memcpy(entries, &head, sizeof head);

    // Weights that became zero can all err the same way, so they count in full. The rounding of the
    // others is noise, of deviation 12^-1/2 each; five deviations are allowed.
    for (size_t i = 0; i < dimension; ++i) {
      scratch[i] = query[i] * static_cast<float>(weights[i] == 0);
    }
    const float lost = std::sqrt(dot(scratch, scratch, dimension));
    const float length = std::sqrt(dot(query, query, dimension));
    return {{.entries = entries, .scale = unit},
            (lost + 1.45F * unit) * extent_.length + extent_.second_level_error(code_, length) +
                1e-30F};
  }

 private:
  LvqCode code_;
  LvqExtent extent_;
};

}  // namespace

std::unique_ptr<Codec> make_lvq(const PartSetup& setup) {
  for (const size_t bits : setup.numbers) {
    if (bits == 4 || bits == 8) continue;
    fail(ErrorCode::invalid_argument, "a level of LVQ has 4 or 8 bits, not ", bits,
         "; use LVQ8, LVQ4 or LVQ4x8");
  }
  return std::make_unique<Lvq>(
      LvqCode{.dimension = setup.dimension,
              .first_bits = setup.numbers[0],
              .second_bits = setup.numbers.size() > 1 ? setup.numbers[1] : 0,
              .has_squares = setup.metric == Metric::l2});
}

}  // namespace nearfield
