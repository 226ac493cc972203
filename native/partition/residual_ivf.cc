#include "partition/residual_ivf.h"

#include <algorithm>

#include "additive/best_sums.h"
#include "additive/stages.h"
#include "math/distances.h"
#include "partition/spatial_order.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

constexpr size_t kStageCentroids = 256;
constexpr size_t kMostFirstCentroids = 16384;

// The anchor of cell i * second.rows() + j is first[i] + second[j]. With one stage, `second` is
// the origin alone.
struct TwoStages {
  Matrix first;
  Matrix second;
  // By cell, the part of its score that no query changes: |b|^2 + 2 <a, b> for L2, and else zero.
  Matrix terms;
};

// The score of a + b is that of a, plus the cell's term, plus a multiple of <query, b>.
class ResidualGuide final : public Guide {
 public:
  ResidualGuide(const Partitioner& owner, const TwoStages& stages, Metric metric)
      : owner_(owner),
        stages_(stages),
        metric_(metric),
        firsts_(stages.first.rows()),
        seconds_(stages.second.rows()),
        best_(std::max(firsts_.size(), seconds_.size())) {
    for (const Matrix* stage : {&stages.first, &stages.second}) {
      for (size_t i = 0; i < stage->rows(); ++i) centroids_.push_back(byte_pointer(stage->row(i)));
    }
  }

  void start(const float* query) override {
    const size_t dimension = stages_.first.columns();
    distance_kernel(metric_, ElementType::float32)(query, dimension, centroids_.data(),
                                                   firsts_.size(), firsts_.data());
    distance_kernel(Metric::ip, ElementType::float32)(query, dimension, &centroids_[firsts_.size()],
                                                      seconds_.size(), seconds_.data());
    if (metric_ == Metric::ip) return;
    for (float& score : seconds_) score *= 2;
  }

  size_t choose(const SearchParams& params, std::vector<uint32_t>& cells) override {
    best_.start(owner_.most_cells(params));
    if (seconds_.size() == 1) {
      // The terms are a column, which lies as a row does.
      offer(stages_.terms.row(0), firsts_, seconds_[0], 0);
    }
    for (size_t i = 0; seconds_.size() > 1 && i < firsts_.size(); ++i) {
      offer(stages_.terms.row(i), seconds_, firsts_[i], i * seconds_.size());
    }
    cells.clear();
    for (const auto& [score, cell] : best_.finish_in_order()) cells.push_back(cell);
    return distances_computed();
  }

  void score(Tour& tour) override {
    tour.biases.resize(tour.cells.size());
    // Added up as in `choose`, so that they rise as its cells do.
    std::ranges::transform(tour.cells, tour.biases.begin(), [this](uint32_t cell) {
      const float term = stages_.terms.values()[cell];
      const size_t width = seconds_.size();
      return width == 1 ? term + firsts_[cell] + seconds_[0]
                        : term + seconds_[cell % width] + firsts_[cell / width];
    });
  }

  size_t distances_computed() const override { return centroids_.size(); }

 private:
  void offer(const float* terms, const std::vector<float>& scores, float bias, size_t first_cell) {
    const float* rows[] = {terms, scores.data()};
    best_.offer(rows, scores.size(), bias, first_cell);
  }

  const Partitioner& owner_;
  const TwoStages& stages_;
  Metric metric_;
  std::vector<const uint8_t*> centroids_;
  std::vector<float> firsts_;
  std::vector<float> seconds_;
  BestSums best_;
};

class ResidualIvf final : public Partitioner {
 public:
  explicit ResidualIvf(const PartSetup& setup)
      : dimension_(setup.dimension),
        metric_(setup.metric),
        has_second_(setup.numbers[0] > 1),
        wanted_first_(setup.numbers.size() > 1 ? setup.numbers[1] : kStageCentroids) {
    if (setup.numbers[0] > 2) {
      fail(ErrorCode::invalid_argument,
           "IVFRVQ counts stages, and a query cannot rank the cells of ", setup.numbers[0],
           "; use IVFRVQ2, or IVFRVQ2_1024 for a larger first stage");
    }
    if (wanted_first_ > kMostFirstCentroids) {
      fail(ErrorCode::invalid_argument, "the first stage of IVFRVQ has at most ",
           kMostFirstCentroids, " centroids, not ", wanted_first_, "; use IVFRVQ", setup.numbers[0],
           "_", kMostFirstCentroids, " or less");
    }
  }

  size_t least_rows() const override { return std::max(wanted_first_, kStageCentroids); }
  size_t useful_rows() const override {
    return std::max(64 * wanted_first_, 400 * kStageCentroids);
  }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    // Many centroids are found far sooner in two levels.
    const auto cluster = wanted_first_ > kStageCentroids ? kmeans : progressive_kmeans;
    Clustering found = in_spatial_order(cluster(rows, wanted_first_, seed, context));
    stages_.first = std::move(found.centroids);
    sizes_ = std::move(found.sizes);
    stages_.second = Matrix(1, dimension_, 0);
    if (has_second_) {
      Matrix left = spread_sample(rows, 400 * kStageCentroids);
      const std::vector<uint32_t> nearest =
          Assigner(stages_.first.view(), Precision::floats).assign_all(left.view(), context);
      subtract_firsts(left, nearest.data());
      stages_.second =
          progressive_kmeans(left.view(), words_for(rows.rows), seed + 1, context).centroids;
    }
    derive();
  }

  void save(ByteWriter& writer) const override {
    for (const Matrix* stage : {&stages_.first, &stages_.second}) {
      writer.put(static_cast<uint32_t>(stage->rows()));
      writer.put_array(stage->values());
    }
    writer.put_array<uint32_t>(sizes_);
  }

  void load(ByteReader& reader) override {
    stages_.first = load_stage(reader, wanted_first_);
    stages_.second = load_stage(reader, has_second_ ? kStageCentroids : 1);
    sizes_.resize(stages_.first.rows());
    reader.get_array<uint32_t>(sizes_);
    derive();
  }

  size_t cell_count() const override { return stages_.first.rows() * stages_.second.rows(); }
  std::span<const uint32_t> weights() const override { return sizes_; }
  ListForm form() const override { return {.are_short = has_second_}; }

  void assign(MatrixView rows, const Assignment& out) const override {
    first_assigner_->assign(rows, out.lists);
    if (!has_second_) return;
    Matrix left = copy_of(rows);
    subtract_firsts(left, out.lists);
    std::vector<uint32_t> nearest(rows.rows);
    second_assigner_->assign(left.view(), nearest.data());
    for (size_t row = 0; row < rows.rows; ++row) {
      out.lists[row] = static_cast<uint32_t>(out.lists[row] * stages_.second.rows() + nearest[row]);
    }
  }

  const float* anchor(size_t list, uint8_t /*lambda*/, float* scratch) const override {
    const float* first = stages_.first.row(list / stages_.second.rows());
    const float* second = stages_.second.row(list % stages_.second.rows());
    for (size_t i = 0; i < dimension_; ++i) scratch[i] = first[i] + second[i];
    return scratch;
  }

  std::unique_ptr<Guide> guide() const override {
    return std::make_unique<ResidualGuide>(*this, stages_, metric_);
  }
  bool tours_in_order() const override { return true; }
  std::vector<std::string> param_names() const override { return {"nprobe", "max_codes"}; }

 private:
  void subtract_firsts(Matrix& rows, const uint32_t* nearest) const {
    for (size_t row = 0; row < rows.rows(); ++row) {
      subtract(rows.row(row), stages_.first.row(nearest[row]), dimension_);
    }
  }

  Matrix load_stage(ByteReader& reader, size_t most) const {
    const auto count = reader.get<uint32_t>();
    ByteReader::expect(count >= 1 && count <= most &&
                       count * dimension_ <= reader.remaining() / sizeof(float));
    Matrix centroids(count, dimension_);
    reader.get_array(centroids.values());
    return centroids;
  }

  void derive() {
    const MatrixView first = stages_.first.view();
    const MatrixView second = stages_.second.view();
    first_assigner_ = std::make_unique<Assigner>(first, Precision::floats);
    second_assigner_ = std::make_unique<Assigner>(second, Precision::floats);
    stages_.terms = Matrix(first.rows, second.rows, 0);
    if (metric_ == Metric::ip) return;
    multiply_rows(first, PackedRows(second, Precision::floats), stages_.terms.row(0));
    std::vector<float> squares(second.rows);
    for (size_t j = 0; j < second.rows; ++j) {
      squares[j] = dot(second.row(j), second.row(j), dimension_);
    }
    for (size_t i = 0; i < first.rows; ++i) {
      float* terms = stages_.terms.row(i);
      for (size_t j = 0; j < second.rows; ++j) terms[j] = squares[j] + 2 * terms[j];
    }
  }

  size_t dimension_;
  Metric metric_;
  bool has_second_;
  size_t wanted_first_;

  TwoStages stages_;
  std::vector<uint32_t> sizes_;
  std::unique_ptr<Assigner> first_assigner_;
  std::unique_ptr<Assigner> second_assigner_;
};

}  // namespace

std::unique_ptr<Partitioner> make_residual_ivf(const PartSetup& setup) {
  return std::make_unique<ResidualIvf>(setup);
}

}  // namespace nearfield
