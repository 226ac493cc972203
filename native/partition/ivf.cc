#include "partition/ivf.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "device/device_parts.h"
#include "partition/cell_chooser.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

// The centroids, packed to be scored all at once.
class CentroidScorer {
 public:
  CentroidScorer() = default;
  CentroidScorer(MatrixView centroids, Metric metric, Precision precision)
      : packed_(centroids, precision),
        terms_(round_up(centroids.rows, kBlockRows), kInfinity),
        factor_(metric == Metric::ip ? -1 : -2) {
    for (size_t cell = 0; cell < centroids.rows; ++cell) {
      const float* centroid = centroids.row(cell);
      terms_[cell] = metric == Metric::ip ? 0 : dot(centroid, centroid, centroids.columns);
    }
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
      const RowTables tables(group, packed_.precision(), factor_);
      dot_kernels(packed_.precision())
          .score(blocks, packed_.block_count(), tables.data(), group.rows, scores.data(), stride);
      for (size_t i = 0; i < group.rows; ++i) use(group.row(i), &scores[i * stride]);
    }
  }

 private:
  PackedRows packed_;
  Buffer<float> terms_;
  float factor_ = 0;
};

class Ivf final : public CentroidPartitioner {
 public:
  Ivf(const PartSetup& setup, const char* name) : CentroidPartitioner(setup, name) {}

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    set_centroids(CentroidTable(cluster(rows, seed, context)));
    precision_ = choose_precision(rows, points(), context);
    derive();

    const Matrix sample = spread_sample(rows, 2048);
    const std::vector<uint32_t> cells = assigner_->assign_all(sample.view(), context);
    for (size_t i = 0; i < sample.rows(); ++i) {
      distortion_ += squared_distance(sample.row(i), points().row(cells[i]), dimension()) /
                     static_cast<float>(sample.rows());
    }
  }

  void save(ByteWriter& writer) const override {
    save_centroids(writer);
    writer.put(static_cast<uint8_t>(precision_));
    writer.put(distortion_);
  }

  void load(ByteReader& reader) override {
    load_centroids(reader);
    ByteReader::expect(!centroids().is_on_grid());
    precision_ = reader.get<uint8_t>() != 0 ? Precision::bytes : Precision::floats;
    distortion_ = reader.get<float>();
    derive();
  }

  void describe(DeviceParts& parts) const override {
    parts.quantizer.centroids = {points().row(0), cell_count() * dimension()};
  }

  void assign(MatrixView rows, const Assignment& out) const override {
    assigner_->assign(rows, out.lists);
  }

  Probes route(MatrixView queries, const SearchParams& params) const override {
    const double reach = param_or(params, "reach", kInfinity);
    CellChooser chooser(cell_count(), most_cells(params));
    Probes probes;
    scorer_.for_each_scored(queries, [&](const float* query, const float* scores) {
      const float best = chooser.shortlist(scores);
      chooser.choose(std::isinf(reach) ? kInfinity : static_cast<float>(reach * scale(query, best)),
                     probes.cells);
      probes.end_query();
    });
    return probes;
  }

  size_t choose(const float* query, const SearchParams& params,
                std::vector<uint32_t>& cells) const override {
    cells = route({query, 1, dimension(), dimension()}, params).cells;
    return cell_count();
  }

  Buffer<uint32_t> find_neighbours(size_t count, const Context& context) const override {
    const CentroidScorer scorer(points(), Metric::l2, Precision::floats);
    Buffer<uint32_t> neighbours(cell_count() * count);
    context.for_slices(cell_count(), 256, [&](size_t cell, size_t end) {
      CellChooser chooser(cell_count(), count + 1);
      std::vector<uint32_t> nearest;
      scorer.for_each_scored(points().slice(cell, end), [&](const float*, const float* scores) {
        nearest.clear();
        chooser.shortlist(scores);
        chooser.choose(kInfinity, nearest);
        keep_others(static_cast<uint32_t>(cell), nearest, count, &neighbours[cell * count]);
        ++cell;
      });
    });
    return neighbours;
  }

  std::vector<std::string> param_names() const override { return {"nprobe", "reach", "max_codes"}; }

  // Each rung has the reach at which these queries visit a given number of cells on average.
  std::vector<SearchParams> effort_ladder(MatrixView queries) const override {
    constexpr double kLeastMeanCells = 1.1;
    constexpr double kGrowth = 1.9;
    constexpr double kMostOverMean = 3;
    const Matrix sample = spread_sample(queries, 128);
    const size_t ranks = std::min<size_t>(cell_count(), 16384);
    std::vector<float> reaches;
    std::vector<float> sorted(ranks);
    scorer_.for_each_scored(sample.view(), [&](const float* query, const float* scores) {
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

 private:
  // The size of this query's distances, which makes `reach` a pure number. The cells' own radius
  // keeps it from vanishing for a query that lies on a centroid.
  float scale(const float* query, float best_score) const {
    const float squared_norm = dot(query, query, dimension());
    const float size = metric() == Metric::ip
                           ? std::sqrt(squared_norm) * std::sqrt(distortion_)
                           : std::max(best_score + squared_norm, 0.0F) + 0.125F * distortion_;
    return std::max(size, std::numeric_limits<float>::min());
  }

  MatrixView points() const { return centroids().floats(); }

  void derive() {
    assigner_ = std::make_unique<Assigner>(points(), precision_);
    scorer_ = CentroidScorer(points(), metric(), precision_);
  }

  Precision precision_ = Precision::floats;
  // The mean squared distance from a row to its centroid.
  float distortion_ = 0;

  std::unique_ptr<Assigner> assigner_;
  CentroidScorer scorer_;
};

}  // namespace

std::unique_ptr<CentroidPartitioner> make_exact_cells(const PartSetup& setup, const char* name) {
  return std::make_unique<Ivf>(setup, name);
}

std::unique_ptr<Partitioner> make_ivf(const PartSetup& setup) {
  return make_exact_cells(setup, "IVF");
}

}  // namespace nearfield
