#include "partition/ivf.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "partition/cell_chooser.h"
#include "partition/spatial_order.h"
#include "train/assigner.h"
#include "train/kmeans.h"

namespace nearfield {
namespace {

constexpr size_t kMaxCells = size_t{1} << 24;
constexpr float kInfinity = std::numeric_limits<float>::infinity();

class Ivf final : public Partitioner {
 public:
  explicit Ivf(const PartSetup& setup)
      : wanted_cells_(setup.numbers[0]), dimension_(setup.dimension), metric_(setup.metric) {
    if (wanted_cells_ > kMaxCells) {
      fail(ErrorCode::invalid_argument, "IVF", wanted_cells_, " has more cells than the limit of ",
           kMaxCells, "; use IVF", kMaxCells, " or less");
    }
  }

  size_t least_rows() const override { return wanted_cells_; }
  size_t useful_rows() const override { return std::max<size_t>(64 * wanted_cells_, 32768); }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    const Clustering clustering = kmeans(rows, wanted_cells_, seed, context);
    const std::vector<uint32_t> order = spatial_order(clustering.centroids.view());
    centroids_ = pick_rows(clustering.centroids.view(), order);
    for (const uint32_t cluster : order) sizes_.push_back(clustering.sizes[cluster]);
    precision_ = choose_precision(rows, centroids_.view(), context);
    derive();

    const Matrix sample = spread_sample(rows, 2048);
    const std::vector<uint32_t> cells = assigner_->assign_all(sample.view(), context);
    for (size_t i = 0; i < sample.rows(); ++i) {
      distortion_ += squared_distance(sample.row(i), centroids_.row(cells[i]), dimension_) /
                     static_cast<float>(sample.rows());
    }
  }

  void save(ByteWriter& writer) const override {
    writer.put(static_cast<uint32_t>(cell_count()));
    writer.put(static_cast<uint8_t>(precision_));
    writer.put(distortion_);
    writer.put_array(centroids_.values());
    writer.put_array<uint32_t>(sizes_);
  }

  void load(ByteReader& reader) override {
    const auto count = reader.get<uint32_t>();
    ByteReader::expect(count >= 1 && count * dimension_ <= reader.remaining());
    precision_ = reader.get<uint8_t>() != 0 ? Precision::bytes : Precision::floats;
    distortion_ = reader.get<float>();
    centroids_ = Matrix(count, dimension_);
    reader.get_array(centroids_.values());
    sizes_.resize(count);
    reader.get_array<uint32_t>(sizes_);
    derive();
  }

  size_t cell_count() const override { return centroids_.rows(); }
  uint32_t cell_weight(size_t cell) const override { return sizes_[cell]; }
  void assign(MatrixView rows, uint32_t* cells) const override { assigner_->assign(rows, cells); }
  const float* anchor(size_t cell, float* /*scratch*/) const override {
    return centroids_.row(cell);
  }

  Probes route(MatrixView queries, const SearchParams& params) const override {
    const double reach = param_or(params, "reach", kInfinity);
    CellChooser chooser(cell_count(), most_cells(params));
    Probes probes;
    for_each_scored(queries, [&](const float* query, const float* scores) {
      const float best = chooser.shortlist(scores);
      chooser.choose(std::isinf(reach) ? kInfinity : static_cast<float>(reach * scale(query, best)),
                     probes.cells);
      probes.end_query();
    });
    return probes;
  }

  size_t most_cells(const SearchParams& params) const override {
    const auto all = static_cast<double>(cell_count());
    return static_cast<size_t>(std::clamp(param_or(params, "nprobe", all), 1.0, all));
  }

  std::vector<std::string> param_names() const override { return {"nprobe", "reach"}; }

  // Each rung has the reach at which these queries visit a given number of cells on average.
  std::vector<SearchParams> effort_ladder(MatrixView queries) const override {
    constexpr double kLeastMeanCells = 1.1;
    constexpr double kGrowth = 1.9;
    constexpr double kMostOverMean = 3;
    const Matrix sample = spread_sample(queries, 128);
    const size_t ranks = std::min<size_t>(cell_count(), 16384);
    std::vector<float> reaches;
    std::vector<float> sorted(ranks);
    for_each_scored(sample.view(), [&](const float* query, const float* scores) {
      std::partial_sort_copy(scores, scores + cell_count(), sorted.begin(), sorted.end());
      const float unit = scale(query, sorted[0]);
      for (size_t i = 0; i < ranks; ++i) {
        reaches.push_back((sorted[i] - sorted[0]) * std::sqrt(static_cast<float>(i + 1)) / unit);
      }
    });
    std::ranges::sort(reaches);

    std::vector<SearchParams> ladder;
    for (int rung = 0;; ++rung) {
      const double mean_cells = kLeastMeanCells * std::pow(kGrowth, rung);
      const auto index = static_cast<size_t>(mean_cells * static_cast<double>(sample.rows()));
      if (index >= reaches.size()) break;
      SearchParams& params = ladder.emplace_back();
      params["nprobe"] = std::ceil(kMostOverMean * mean_cells);
      if (std::isnormal(reaches[index])) params["reach"] = reaches[index];
    }
    ladder.push_back({{"nprobe", static_cast<double>(cell_count())}});
    return ladder;
  }

  SearchParams widen(SearchParams params) const override {
    // Without its reach, a query already visits more.
    if (params.erase("reach") == 0) params["nprobe"] = 4 * static_cast<double>(most_cells(params));
    return params;
  }

 private:
  // The size of this query's distances, which makes `reach` a pure number. The cells' own radius
  // keeps it from vanishing for a query that lies on a centroid.
  float scale(const float* query, float best_score) const {
    const float squared_norm = dot(query, query, dimension_);
    const float size = metric_ == Metric::ip
                           ? std::sqrt(squared_norm) * std::sqrt(distortion_)
                           : std::max(best_score + squared_norm, 0.0F) + 0.125F * distortion_;
    return std::max(size, std::numeric_limits<float>::min());
  }

  // Calls `use(query, scores)` in order. An L2 score lacks the query's squared norm.
  template <typename Use>
  void for_each_scored(MatrixView queries, const Use& use) const {
    constexpr size_t kQueriesAtOnce = 16;
    const size_t stride = terms_.size();
    Blocks blocks = packed_.blocks();
    blocks.terms = terms_.data();
    Buffer<float> scores(std::min(queries.rows, kQueriesAtOnce) * stride);
    for (size_t first = 0; first < queries.rows; first += kQueriesAtOnce) {
      const MatrixView group = queries.slice(first, std::min(queries.rows, first + kQueriesAtOnce));
      const RowTables tables(group, precision_, metric_ == Metric::ip ? -1 : -2);
      dot_kernels(precision_)
          .score(blocks, packed_.block_count(), tables.data(), group.rows, scores.data(), stride);
      for (size_t i = 0; i < group.rows; ++i) use(group.row(i), &scores[i * stride]);
    }
  }

  void derive() {
    assigner_ = std::make_unique<Assigner>(centroids_.view(), precision_);
    packed_ = PackedRows(centroids_.view(), precision_);
    terms_ = Buffer<float>(round_up(cell_count(), kBlockRows), kInfinity);
    for (size_t cell = 0; cell < cell_count(); ++cell) {
      const float* centroid = centroids_.row(cell);
      terms_[cell] = metric_ == Metric::ip ? 0 : dot(centroid, centroid, dimension_);
    }
  }

  size_t wanted_cells_;
  size_t dimension_;
  Metric metric_;

  Matrix centroids_;
  std::vector<uint32_t> sizes_;
  Precision precision_ = Precision::floats;
  // The mean squared distance from a row to its centroid.
  float distortion_ = 0;

  std::unique_ptr<Assigner> assigner_;
  PackedRows packed_;
  Buffer<float> terms_;
};

}  // namespace

std::unique_ptr<Partitioner> make_ivf(const PartSetup& setup) {
  return std::make_unique<Ivf>(setup);
}

}  // namespace nearfield
