#include "tree/garlic.h"

#include <algorithm>
#include <cmath>

#include "tree/bin_visit.h"

namespace nearfield {
namespace {

// Splits and clones come three times, and may multiply the Gaussians by this much in all.
constexpr size_t kGaussianGrowth = 8;
constexpr size_t kMostGarlicDimension = 256;
// Of the first number of Gaussians times the dimension.
constexpr size_t kMostGarlicSize = 16384;
// Of the rows that they learn from, times their first number, times the squared dimension. An epoch
// takes at most four times as many multiplications.
constexpr size_t kGarlicEpochWork = size_t{10'000} * 64 * 128 * 128;
// Below this dimension, the time goes to other things than those.
constexpr size_t kLeastCostedDimension = 64;
constexpr size_t kMostRowsPerGaussian = 512;
// The bins are fitted in one pass, so they can have so many times the rows.
constexpr size_t kBinRowsFactor = 8;

class Garlic final : public Tree {
 public:
  Garlic(size_t first_count, size_t dimension) : first_count_(first_count), dimension_(dimension) {}

  bool is_exact() const override { return false; }
  size_t least_rows() const override { return 2 * most_count(); }
  size_t useful_rows() const override { return kBinRowsFactor * learning_rows(); }
  std::vector<std::string> param_names() const override {
    return {"nprobe", "keep_share", "cover", "spherical"};
  }
  size_t bytes_per_row(const Codec& /*codec*/) const override { return 4 * sizeof(uint32_t); }
  std::optional<size_t> expected_visits(const SearchParams& /*params*/,
                                        size_t /*keep*/) const override {
    return std::nullopt;
  }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    cells_ = GarlicCells(rows, learning_rows(), {first_count_, most_count()}, seed, context);
  }
  void save(ByteWriter& writer) const override { cells_.save(writer); }
  void load(ByteReader& reader) override { cells_ = GarlicCells(reader, dimension_, most_count()); }

  std::vector<SearchParams> effort_ladder() const override {
    std::vector<SearchParams> ladder = {{{"nprobe", 1}, {"keep_share", 0.15}}};
    const auto all = static_cast<double>(cells_.count());
    for (size_t probes = 1; probes < cells_.count(); probes += ceil_div(probes, 2)) {
      const auto nprobe = static_cast<double>(probes);
      const double share = std::min(1.0, 0.3 + 0.1 * std::log2(nprobe));
      ladder.push_back({{"nprobe", nprobe}, {"keep_share", share}});
    }
    ladder.push_back({{"nprobe", all}, {"keep_share", 1}});
    return ladder;
  }

  BuiltTree build(const TreeSource& source, const Context& context) const override {
    const auto table =
        std::make_shared<BinTable>(cells_.table_of(source.count(), source.point, context));
    return {std::move(table->order),
            {attachment_of(kBinStartsSection, table, std::span(table->starts)),
             attachment_of(kBinRowsSection, table, std::span(table->rows))}};
  }

  void check(const Segment& segment) const override {
    const auto [starts, rows] = table_of(segment);
    const auto is_row = [&](uint32_t row) { return row < segment.rows(); };
    ByteReader::expect(std::ranges::is_sorted(starts) && std::ranges::all_of(rows, is_row));
  }

  bool search(const TreeQueries& queries, const Member& member, RowFeeder& feeder) const override {
    if (member.live_rows <= queries.keep) return false;
    const BinEffort effort = BinEffort::of(queries.params);
    BinVisit visit(cells_, table_of(*member.segment), member.segment->rows(),
                   member.with_mask({}).hidden);
    for (size_t first = 0; first < queries.points.rows; first += kMahalanobisTile) {
      const Matrix points = cells_.standardized(
          queries.points.slice(first, std::min(first + kMahalanobisTile, queries.points.rows)));
      const Matrix distances = mahalanobis_distances(cells_.whiteners(), points.view());
      for (size_t i = 0; i < points.rows(); ++i) {
        feeder.start(first + i);
        feeder.measure(visit.candidates(points.row(i), distances.row(i), effort, queries.keep));
      }
    }
    return true;
  }

 private:
  size_t most_count() const { return kGaussianGrowth * first_count_; }

  size_t learning_rows() const {
    const size_t costed = std::max(dimension_, kLeastCostedDimension);
    const size_t affordable = kGarlicEpochWork / (first_count_ * costed * costed);
    return std::clamp(affordable, least_rows(), kMostRowsPerGaussian * first_count_);
  }

  BinsView table_of(const Segment& segment) const {
    const auto starts = segment.file().array<uint32_t>(kBinStartsSection, cells_.bin_count() + 1);
    return {starts, segment.file().array<uint32_t>(kBinRowsSection, starts.back())};
  }

  size_t first_count_;
  size_t dimension_;
  GarlicCells cells_;
};

}  // namespace

std::unique_ptr<Tree> make_garlic(const PartSetup& setup) {
  const size_t count = setup.numbers[0];
  const size_t most = kMostGarlicSize / std::max(setup.dimension, kLeastCostedDimension);
  const size_t usable = std::clamp<size_t>(count, 1, kMostGarlicSize / 128);
  if (setup.metric != Metric::l2) {
    fail(ErrorCode::invalid_argument,
         "Garlic's cells are Euclidean, so it serves l2 and cosine; for ip use IVF", usable);
  }
  if (setup.dimension > kMostGarlicDimension) {
    fail(ErrorCode::invalid_argument,
         "a Gaussian costs the square of the dimension, so Garlic takes at most ",
         kMostGarlicDimension, ", not ", setup.dimension, "; use \"PCA128,Garlic", usable,
         ",SQ8,RFlat\"");
  }
  if (count < 1 || count > most) {
    fail(ErrorCode::invalid_argument, "Garlic starts from 1 to ", most,
         " Gaussians at this dimension, and splits them itself; use Garlic",
         std::min<size_t>(most, 64));
  }
  return std::make_unique<Garlic>(count, setup.dimension);
}

}  // namespace nearfield
