#include "codec/xfbq.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "codec/table_codec.h"
#include "device/device_parts.h"
#include "kernels/family.h"
#include "kernels/xfbq.h"
#include "math/butterfly.h"

namespace nearfield {
namespace {

// What is left of a query beside its code.
struct RoundedQuery {
  // Of one step of its levels, which are odd numbers.
  double unit = 0;
  double length = 0;
  double error_length = 0;
};

// The unit is chosen to leave an error at right angles to the query. Any other would have a part
// along it, which adds up in the products with just the rows that matter.
RoundedQuery fit_query(std::span<const float> query, std::span<const float> levels) {
  double squares = 0;
  double product = 0;
  double level_squares = 0;
  for (size_t i = 0; i < query.size(); ++i) {
    squares += double{query[i]} * query[i];
    product += double{query[i]} * levels[i];
    level_squares += double{levels[i]} * levels[i];
  }
  const double unit = product > 0 ? squares / product : 0;
  return {unit, std::sqrt(squares), std::sqrt(std::fabs(unit * unit * level_squares - squares))};
}

// The grid has no level at zero and one range for all coordinates, so rows are rotated first.
class Xfbq final : public TableCodec {
 public:
  Xfbq(size_t dimension, size_t row_bits, size_t query_bits)
      : grid_{dimension, row_bits, 0}, query_bits_(query_bits) {}

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return 16384; }
  std::vector<std::string> param_names() const override { return {"margin"}; }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    // A transform draws from the same seed, and this rotation must be independent of it.
    seed_ = ~seed;
    rotation_ = Butterfly(grid_.dimension, seed_);
    Matrix rotated = copy_of(rows);
    context.for_slices(rows.rows, 1024, [&](size_t begin, size_t end) {
      for (size_t row = begin; row < end; ++row) rotation_.rotate(rotated.row(row));
    });
    grid_.scale = XfbqGrid::fit_scale(copy_of(rotated.view()).values());

    std::vector<uint8_t> code(grid_.code_bytes());
    for (size_t row = 0; row < rows.rows; ++row) {
      float* values = rotated.row(row);
      grid_.encode(values, code.data());
      grid_.decode(code.data(), values);
      longest_ = std::max(longest_, std::sqrt(dot(values, values, grid_.dimension)));
    }
  }

  void save(ByteWriter& writer) const override {
    writer.put(seed_);
    writer.put(grid_.scale);
    writer.put(longest_);
  }

  void load(ByteReader& reader) override {
    seed_ = reader.get<uint64_t>();
    grid_.scale = reader.get<float>();
    longest_ = reader.get<float>();
    ByteReader::expect((grid_.scale == 0 || std::isnormal(grid_.scale)) && grid_.scale >= 0 &&
                       longest_ >= 0);
    rotation_ = Butterfly(grid_.dimension, seed_);
  }

  void describe(DeviceParts& parts) const override {
    parts.row_planes = grid_.bits;
    parts.query_planes = query_bits_;
  }

  CodeLayout layout() const override {
    return {static_cast<uint32_t>(grid_.code_bytes()), kBlockRows, 4};
  }

  void encode(MatrixView rows, uint8_t* codes) const override {
    std::vector<float> rotated(grid_.dimension);
    for (size_t row = 0; row < rows.rows; ++row) {
      std::copy_n(rows.row(row), rotated.size(), rotated.data());
      rotation_.rotate(rotated.data());
      grid_.encode(rotated.data(), codes + row * grid_.code_bytes());
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    grid_.decode(code, out);
    rotation_.rotate_back(out);
  }

  size_t bytes_per_query() const override {
    return sizeof(XfbqTableHead) + query_bits_ * grid_.plane_bytes();
  }
  ScanKernel kernel() const override { return family<XfbqKernels>().scan; }
  ScatteredKernels::Products row_kernel() const override { return family<XfbqKernels>().products; }

  // A query is not an offset, and for `ip` has any length, so the rows' scale would not suit it.
  FittedTable make_table(const float* query, float* /*scratch*/, uint8_t* entries) const override {
    const size_t dimension = grid_.dimension;
    std::vector<float> rotated(query, query + dimension);
    rotation_.rotate(rotated.data());
    std::vector<float> levels = rotated;
    XfbqGrid own = {dimension, query_bits_, XfbqGrid::fit_scale(levels)};

    const XfbqTableHead head = {static_cast<uint16_t>(grid_.bits),
                                static_cast<uint16_t>(query_bits_),
                                static_cast<uint32_t>(grid_.plane_bytes())};
    std::memcpy(entries, &head, sizeof head);
    own.encode(rotated.data(), entries + sizeof head);
    // At this scale the unit is 1.
    own.scale = 1 / static_cast<float>(1 << query_bits_);
    own.decode(entries + sizeof head, levels.data());

    const RoundedQuery rounded = fit_query(rotated, levels);
    return {{.entries = entries,
             .scale = static_cast<float>(rounded.unit * grid_.unit()),
             .offset = static_cast<int32_t>(dimension) * grid_.top_level() * own.top_level()},
            error_of(rounded)};
  }

 private:
  // After the rotation the query's error points anywhere, and five deviations are allowed. A row
  // near the query may be rounded the same way, and then their product has its square too.
  float error_of(const RoundedQuery& query) const {
    if (query.length == 0) return 1e-30F;
    const double share =
        5 / std::sqrt(static_cast<double>(grid_.dimension)) + query.error_length / query.length;
    const double floats = 0x1p-12 * query.length;
    return static_cast<float>((std::min(share, 1.0) * query.error_length + floats) * longest_) +
           1e-30F;
  }

  XfbqGrid grid_;
  size_t query_bits_;
  uint64_t seed_ = 0;
  Butterfly rotation_;
  // Of the decoded training rows.
  float longest_ = 0;
};

}  // namespace

std::unique_ptr<Codec> make_xfbq(const PartSetup& setup) {
  if (setup.numbers.empty()) return std::make_unique<Xfbq>(setup.dimension, 3, 4);
  for (const size_t bits : setup.numbers) {
    if (bits <= XfbqTableHead::kMostBits) continue;
    fail(ErrorCode::invalid_argument, "XFBQ gives rows and queries 1 to ", XfbqTableHead::kMostBits,
         " bits, not ", bits, "; use XFBQ4x4 or SQ8");
  }
  return std::make_unique<Xfbq>(setup.dimension, setup.numbers[0], setup.numbers[1]);
}

}  // namespace nearfield
