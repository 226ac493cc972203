#include "partition/imi.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "partition/centroid_meter.h"
#include "partition/multi_sequence.h"
#include "partition/spatial_order.h"
#include "train/assigner.h"
#include "train/rotation.h"

namespace nearfield {
namespace {

constexpr size_t kMostBits = 15;
// Learning the rotation is cubic in this.
constexpr size_t kMostDimension = 4096;
// A rotation that suits this many centroids suits more too.
constexpr size_t kMostRotationCentroids = 512;
constexpr size_t kRotationRows = 32768;
constexpr int kFinalIterations = 8;

struct Half {
  // Its coordinates, after the rotation.
  size_t begin = 0;
  size_t end = 0;
  CentroidTable centroids;
  std::vector<uint32_t> sizes;
  Precision precision = Precision::floats;

  std::unique_ptr<Assigner> assigner;
  // The centroids in the coordinates from before the rotation, with zeros for the other half.
  Matrix turned_back;

  size_t count() const { return centroids.node_count(); }
};
using Halves = std::array<Half, 2>;

class ImiGuide final : public Guide {
 public:
  ImiGuide(const Partitioner& imi, const PackedRows& rotation, const Halves& halves, Metric metric)
      : imi_(imi),
        rotation_(rotation),
        halves_(halves),
        known_{{{halves[0].centroids, metric}, {halves[1].centroids, metric}}},
        rotated_(halves[1].end) {}

  void start(const float* query) override {
    multiply_rows({query, 1, rotated_.size(), rotated_.size()}, rotation_, rotated_.data());
    for (size_t half = 0; half < 2; ++half) known_[half].aim_at(&rotated_[halves_[half].begin]);
  }

  size_t choose(const SearchParams& params, std::vector<uint32_t>& cells) override {
    for (size_t half = 0; half < 2; ++half) {
      indexes_.resize(halves_[half].count());
      std::iota(indexes_.begin(), indexes_.end(), 0);
      known_[half].ask(indexes_);
      known_[half].compute();
    }
    pairs_.reset({known_[0].all(), halves_[0].count()}, {known_[1].all(), halves_[1].count()});
    cells.resize(imi_.most_cells(params));
    for (uint32_t& cell : cells) {
      const MultiSequence::Pair pair = pairs_.pop();
      cell = pair.first * width() + pair.second;
    }
    return distances_computed();
  }

  void score(Tour& tour) override {
    indexes_.resize(tour.cells.size());
    for (size_t half = 0; half < 2; ++half) {
      if (known_[half].count() == halves_[half].count()) continue;
      std::ranges::transform(tour.cells, indexes_.begin(), [&](uint32_t cell) {
        return half == 0 ? cell / width() : cell % width();
      });
      known_[half].ask(indexes_);
      known_[half].compute();
    }
    tour.biases.resize(tour.cells.size());
    std::ranges::transform(tour.cells, tour.biases.begin(), [this, size = width()](uint32_t cell) {
      return known_[0][cell / size] + known_[1][cell % size];
    });
  }

  size_t distances_computed() const override { return known_[0].count() + known_[1].count(); }

 private:
  uint32_t width() const { return static_cast<uint32_t>(halves_[1].count()); }

  const Partitioner& imi_;
  const PackedRows& rotation_;
  const Halves& halves_;
  std::array<KnownDistances, 2> known_;
  std::vector<float> rotated_;
  std::vector<uint32_t> indexes_;
  MultiSequence pairs_;
};

class Imi final : public Partitioner {
 public:
  explicit Imi(const PartSetup& setup) : dimension_(setup.dimension), metric_(setup.metric) {
    const size_t bits = setup.numbers[0];
    if (bits > kMostBits) {
      fail(ErrorCode::invalid_argument, "IMI2x", bits, " has more than 2^", 2 * kMostBits,
           " cells; use IMI2x", kMostBits, " or less");
    }
    if (dimension_ < 2 || dimension_ > kMostDimension) {
      fail(ErrorCode::invalid_argument, "IMI rotates and halves from 2 to ", kMostDimension,
           " dimensions, not ", dimension_, "; use IVF",
           dimension_ < 2 ? "" : ", or PCA1024 before it");
    }
    wanted_centroids_ = size_t{1} << bits;
    halves_[0].end = halves_[1].begin = dimension_ / 2;
    halves_[1].end = dimension_;
  }

  size_t least_rows() const override { return wanted_centroids_; }
  size_t useful_rows() const override { return std::max<size_t>(64 * wanted_centroids_, 65536); }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    const RotationSetup setup = {2, std::min(wanted_centroids_, kMostRotationCentroids),
                                 dimension_ <= 1024 ? 20 : 8};
    LearnedRotation learned =
        learn_rotation(spread_sample(rows, kRotationRows).view(), setup, seed, context);
    rotation_ = std::move(learned.matrix);
    const Matrix rotated = multiply_rows(rows, rotation_.view(), context);
    for (Half& half : halves_) {
      const Matrix points = copy_of(rotated.view().column_slice(half.begin, half.end));
      const MatrixView start = learned.codewords.view().column_slice(half.begin, half.end);
      Clustering found =
          in_spatial_order(start.rows == wanted_centroids_
                               ? improve_centroids(points.view(), copy_of(start), Precision::floats,
                                                   kFinalIterations, context)
                               : kmeans(points.view(), wanted_centroids_, seed, context));
      half.precision = choose_precision(points.view(), found.centroids.view(), context);
      half.centroids = CentroidTable(std::move(found.centroids));
      half.sizes = std::move(found.sizes);
    }
    derive();
  }

  void save(ByteWriter& writer) const override {
    writer.put_array(rotation_.values());
    for (const Half& half : halves_) {
      half.centroids.save(writer);
      writer.put_array<uint32_t>(half.sizes);
      writer.put(static_cast<uint8_t>(half.precision));
    }
  }

  void load(ByteReader& reader) override {
    rotation_ = Matrix(dimension_, dimension_);
    reader.get_array(rotation_.values());
    for (Half& half : halves_) {
      half.centroids = CentroidTable::load(reader, half.end - half.begin);
      ByteReader::expect(!half.centroids.is_on_grid() && half.count() <= wanted_centroids_);
      half.sizes.resize(half.count());
      reader.get_array<uint32_t>(half.sizes);
      half.precision = reader.get<uint8_t>() != 0 ? Precision::bytes : Precision::floats;
    }
    derive();
  }

  size_t cell_count() const override { return halves_[0].count() * halves_[1].count(); }
  std::span<const uint32_t> weights() const override { return halves_[0].sizes; }
  ListForm form() const override { return {.are_short = true}; }

  void assign(MatrixView rows, const Assignment& out) const override {
    Matrix rotated(rows.rows, dimension_);
    multiply_rows(rows, packed_rotation_, rotated.row(0));
    std::vector<uint32_t> nearest(rows.rows);
    std::fill_n(out.lists, rows.rows, 0);
    for (const Half& half : halves_) {
      half.assigner->assign(rotated.view().column_slice(half.begin, half.end), nearest.data());
      for (size_t row = 0; row < rows.rows; ++row) {
        out.lists[row] = static_cast<uint32_t>(out.lists[row] * half.count() + nearest[row]);
      }
    }
  }

  const float* anchor(size_t list, uint8_t /*lambda*/, float* scratch) const override {
    const float* first = halves_[0].turned_back.row(list / halves_[1].count());
    const float* second = halves_[1].turned_back.row(list % halves_[1].count());
    for (size_t i = 0; i < dimension_; ++i) scratch[i] = first[i] + second[i];
    return scratch;
  }

  std::unique_ptr<Guide> guide() const override {
    return std::make_unique<ImiGuide>(*this, packed_rotation_, halves_, metric_);
  }
  bool tours_in_order() const override { return true; }
  std::vector<std::string> param_names() const override { return {"nprobe", "max_codes"}; }

 private:
  void derive() {
    packed_rotation_ = PackedRows(rotation_.view(), Precision::floats);
    for (Half& half : halves_) {
      half.assigner = std::make_unique<Assigner>(half.centroids.floats(), half.precision);
      const Matrix back = transpose(rotation_.view().slice(half.begin, half.end));
      half.turned_back = Matrix(half.count(), dimension_);
      multiply_rows(half.centroids.floats(), PackedRows(back.view(), Precision::floats),
                    half.turned_back.row(0));
    }
  }

  size_t dimension_;
  Metric metric_;
  // In each half.
  size_t wanted_centroids_ = 0;

  Matrix rotation_;
  PackedRows packed_rotation_;
  Halves halves_;
};

}  // namespace

std::unique_ptr<Partitioner> make_imi(const PartSetup& setup) {
  return std::make_unique<Imi>(setup);
}

}  // namespace nearfield
