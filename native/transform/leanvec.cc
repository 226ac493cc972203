#include "transform/leanvec.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <utility>
#include <vector>

#include "math/orthogonal.h"
#include "train/query_projection.h"

namespace nearfield {
namespace {

enum class Solver : uint8_t { best, eigenvectors, frank_wolfe };

// With A and B apart, |Aq - Bx|^2 estimates nothing, and L2 needs |q|^2 + |x|^2 - 2 <Aq, Bx>. So
// each side gets a coordinate of its own for the length that its matrix drops. The plain distance
// between the results is then that estimate, and no partitioner or codec need know.
constexpr size_t kLengthCoordinates = 2;

// What is done to rows, or to queries.
class Map {
 public:
  Map() = default;
  // The length that `matrix` drops is put along `spare`, which may be empty.
  Map(Matrix matrix, std::span<const float> spare)
      : matrix_(std::move(matrix)),
        packed_(matrix_.view(), Precision::floats),
        spare_(spare.begin(), spare.end()) {}

  void apply(MatrixView vectors, float* out) const {
    multiply_rows(vectors, packed_, out);
    const size_t width = spare_.size();
    for (size_t index = 0; width > 0 && index < vectors.rows; ++index, out += width) {
      const float* vector = vectors.row(index);
      const float dropped =
          std::sqrt(std::max(0.0F, dot(vector, vector, vectors.columns) - dot(out, out, width)));
      for (size_t i = 0; i < width; ++i) out[i] += dropped * spare_[i];
    }
  }

  Matrix applied(MatrixView vectors) const {
    Matrix result(vectors.rows, matrix_.rows());
    apply(vectors, result.row(0));
    return result;
  }

  std::span<const float> spare() const { return spare_; }

  void save(ByteWriter& writer) const {
    writer.put_array(matrix_.values());
    writer.put<uint8_t>(spare_.empty() ? 0 : 1);
    writer.put_array<float>(spare_);
  }

  static Map load(ByteReader& reader, size_t outputs, size_t inputs) {
    Matrix matrix(outputs, inputs);
    reader.get_array(matrix.values());
    std::vector<float> spare(reader.get<uint8_t>() != 0 ? outputs : 0);
    reader.get_array<float>(spare);
    return {std::move(matrix), spare};
  }

 private:
  Matrix matrix_;
  PackedRows packed_;
  std::vector<float> spare_;
};

struct Maps {
  Map queries;
  Map rows;
};

// One rotation turns both sides, which changes no product. Any of its axes that the matrices leave
// are for the lengths.
Maps turned(const Projections& found, const Matrix& rotation, const Context& context) {
  const size_t count = found.of_rows.rows();
  const size_t width = rotation.rows();
  const Matrix turn = transpose(rotation.view().slice(0, count));
  const auto map = [&](const Matrix& matrix, size_t spare) {
    return Map(multiply_rows(turn.view(), transpose(matrix.view()).view(), context),
               {count < width ? rotation.row(spare) : nullptr, count < width ? width : 0});
  };
  return {map(found.of_queries, count), map(found.of_rows, count + 1)};
}

// For each query, its `count` nearest rows by L2, in rising order of row.
std::vector<std::vector<uint32_t>> nearest_rows(MatrixView queries, MatrixView rows, size_t count,
                                                const Context& context) {
  Matrix scores = multiply_rows(queries, rows, context);
  std::vector<float> squares(rows.rows);
  for (size_t i = 0; i < rows.rows; ++i) squares[i] = dot(rows.row(i), rows.row(i), rows.columns);
  std::vector<uint32_t> all(rows.rows);
  std::iota(all.begin(), all.end(), 0);
  std::vector<std::vector<uint32_t>> nearest(queries.rows);
  context.for_each(queries.rows, [&](size_t query) {
    float* own = scores.row(query);
    for (size_t i = 0; i < rows.rows; ++i) own[i] = squares[i] - 2 * own[i];
    std::vector<uint32_t>& best = nearest[query];
    best.resize(std::min(count, rows.rows));
    std::ranges::partial_sort_copy(all, best,
                                   [own](uint32_t a, uint32_t b) { return own[a] < own[b]; });
    std::ranges::sort(best);
  });
  return nearest;
}

// The estimate of L2 with lengths usually finds more neighbours, and by far for queries unlike the
// rows. But it gives up two axes, and takes what is dropped to be unrelated even between
// neighbours. So both are tried on some queries.
Maps better_for_l2(Maps plain, Maps with_lengths, MatrixView rows, MatrixView queries,
                   const Context& context) {
  constexpr size_t kTriedQueries = 256;
  constexpr size_t kNeighbours = 10;
  // As many as the paper reranks.
  constexpr size_t kShortlist = 50;
  const Matrix tried = spread_sample(queries, kTriedQueries);
  const auto truth = nearest_rows(tried.view(), rows, kNeighbours, context);
  const auto neighbours_found = [&](const Maps& maps) {
    const auto shortlists = nearest_rows(maps.queries.applied(tried.view()).view(),
                                         maps.rows.applied(rows).view(), kShortlist, context);
    std::vector<uint32_t> found;
    for (size_t query = 0; query < truth.size(); ++query) {
      std::ranges::set_intersection(truth[query], shortlists[query], std::back_inserter(found));
    }
    return found.size();
  };
  return std::move(neighbours_found(with_lengths) > neighbours_found(plain) ? with_lengths : plain);
}

class LeanVec final : public Transform {
 public:
  LeanVec(const PartSetup& setup, Solver solver)
      : inputs_(setup.dimension),
        outputs_(setup.numbers[0]),
        is_l2_(setup.metric == Metric::l2),
        solver_(solver) {
    require_no_wider("LeanVec", outputs_, inputs_);
    require_trainable(outputs_);
    if (solver == Solver::frank_wolfe && is_l2_ && !has_room_for_lengths()) {
      fail(ErrorCode::invalid_argument, "LeanVec", outputs_, "_FW spends ", kLengthCoordinates,
           " dimensions on lengths unless the metric is ip; give it more, or use LeanVec", outputs_,
           "_Eigen");
    }
  }

  size_t output_dimension() const override { return outputs_; }
  size_t least_rows() const override { return outputs_; }
  size_t useful_rows() const override { return std::max<size_t>(16384, 16 * outputs_); }
  bool fits_queries() const override { return true; }
  std::span<const float> length_axis() const override { return maps_.rows.spare(); }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    Random random(seed);
    const Matrix rotation = random_orthonormal(outputs_, outputs_, random, context);
    const Matrix axes = principal_axes(rows, outputs_, random, context).axes;
    maps_ = turned(first_axes(axes, outputs_), rotation, context);
    if (!is_l2_ || !has_room_for_lengths()) return;
    Maps with_lengths = turned(first_axes(axes, outputs_ - kLengthCoordinates), rotation, context);
    maps_ = better_for_l2(std::move(maps_), std::move(with_lengths), rows, rows, context);
  }

  void train_for_queries(MatrixView rows, MatrixView queries, uint64_t seed,
                         const Context& context) override {
    Random random(seed);
    const Matrix rotation = random_orthonormal(outputs_, outputs_, random, context);
    ProjectionSolvers solvers(rows, queries, outputs_, random, context);
    maps_ = turned(solvers.by_eigenvectors(), rotation, context);
    if (solver_ == Solver::eigenvectors || (is_l2_ && !has_room_for_lengths())) return;
    Maps apart = turned(solvers.by_frank_wolfe(outputs_ - (is_l2_ ? kLengthCoordinates : 0)),
                        rotation, context);
    maps_ = is_l2_ && solver_ == Solver::best
                ? better_for_l2(std::move(maps_), std::move(apart), rows, queries, context)
                : std::move(apart);
  }

  void apply(MatrixView rows, float* out) const override { maps_.rows.apply(rows, out); }
  void apply_to_queries(MatrixView queries, float* out) const override {
    maps_.queries.apply(queries, out);
  }

  void save(ByteWriter& writer) const override {
    maps_.rows.save(writer);
    maps_.queries.save(writer);
  }

  void load(ByteReader& reader) override {
    maps_.rows = Map::load(reader, outputs_, inputs_);
    maps_.queries = Map::load(reader, outputs_, inputs_);
  }

 private:
  bool has_room_for_lengths() const { return outputs_ > kLengthCoordinates; }

  size_t inputs_;
  size_t outputs_;
  bool is_l2_;
  Solver solver_;
  Maps maps_;
};

}  // namespace

std::unique_ptr<Transform> make_leanvec(const PartSetup& setup) {
  return std::make_unique<LeanVec>(setup, Solver::best);
}

std::unique_ptr<Transform> make_eigenvector_leanvec(const PartSetup& setup) {
  return std::make_unique<LeanVec>(setup, Solver::eigenvectors);
}

std::unique_ptr<Transform> make_frank_wolfe_leanvec(const PartSetup& setup) {
  return std::make_unique<LeanVec>(setup, Solver::frank_wolfe);
}

}  // namespace nearfield
