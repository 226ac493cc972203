// Givens coordinate descent against the SVD, on SIFT vectors that are turned at random.
#include "math/orthogonal.h"
#include "math/products.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "train/product_quantizer.h"
#include "train/rotation_learner.h"

namespace nearfield::methods {
namespace {

constexpr size_t kRotatedRows = 50000;
constexpr size_t kGivensSubspaces = 8;

double mean_error(const Matrix& rows, const Matrix& decoded) {
  double total = 0;
  for (size_t row = 0; row < rows.rows(); ++row) {
    total += squared_distance(rows.row(row), decoded.row(row), rows.columns());
  }
  return total / static_cast<double>(rows.rows());
}

struct TurnedRows {
  TurnedRows(const Dataset& sift, float scale) {
    Random random(1);
    Matrix turn = random_orthonormal(128, 128, random, test_context());
    for (float& value : turn.values()) value *= scale;
    const auto turned = [&](const Rows& some) {
      return multiply_rows(checked_floats(some, Metric::l2, 0).view(), turn.view(), test_context());
    };
    rows = turned(sift.base().slice(0, kRotatedRows));
    held = turned(sift.queries());
    const std::vector<float> mean = column_means(rows.view());
    subtract_from_rows(rows, mean.data());
    subtract_from_rows(held, mean.data());
    ProductQuantizer plain = first_books();
    plain_error = mean_error(held, decoded_by(plain, held));
  }

  // The same that a learner starts with.
  ProductQuantizer first_books() const {
    ProductQuantizer quantizer(128, kGivensSubspaces, 256);
    quantizer.train(rows.view(), 0, test_context());
    return quantizer;
  }

  static Matrix decoded_by(const ProductQuantizer& quantizer, const Matrix& some) {
    Matrix decoded(some.rows(), some.columns());
    quantizer.reconstruct(some.view(), decoded.row(0));
    return decoded;
  }

  Matrix rows;
  Matrix held;
  double plain_error = 0;
};

// Each gives the share of plain PQ's held-out error that it removes.
double reduction_by_svd(const TurnedRows& data) {
  const Context& context = test_context();
  ProductQuantizer quantizer = data.first_books();
  const Matrix by_dimension = transpose(data.rows.view());
  Matrix rotation = identity(128, 128);
  Random random(1);
  const double start = cpu_seconds();
  for (int round = 0; round < 50; ++round) {
    const Matrix rotated = multiply_rows(data.rows.view(), rotation.view(), context);
    quantizer.improve(rotated.view(), 1, context);
    const Matrix decoded = transpose(TurnedRows::decoded_by(quantizer, rotated).view());
    rotation = polar_factor(multiply_rows(decoded.view(), by_dimension.view(), context).view(),
                            random, context);
  }
  report("OPQ by SVD: CPU seconds for 50 rounds", cpu_seconds() - start);
  const Matrix held = multiply_rows(data.held.view(), rotation.view(), context);
  return 1 - mean_error(held, TurnedRows::decoded_by(quantizer, held)) / data.plain_error;
}

class GivensRun {
 public:
  GivensRun(const TurnedRows& data, PairChoice pairs) : data_(data), learner_(learner_for(pairs)) {}

  double reduction_after(int more_rounds, double rate = 0) {
    for (int round = 0; round < more_rounds; ++round) {
      learner_.update(data_.rows.view(), {.rate = rate}, test_context());
    }
    const Matrix decoded = learner_.quantize(data_.held.view(), test_context());
    return 1 - mean_error(data_.held, decoded) / data_.plain_error;
  }

 private:
  static RotationLearner learner_for(PairChoice pairs) {
    const Matrix unit = identity(128, 128);
    return {{.dimension = 128, .subspaces = kGivensSubspaces, .pairs = pairs},
            {unit.values().begin(), unit.values().end()}};
  }

  const TurnedRows& data_;
  RotationLearner learner_;
};

}  // namespace

void check_givens(const Dataset& sift) {
  const TurnedRows data(sift, 1);
  const double by_svd = reduction_by_svd(data);
  report("OPQ by SVD: share of PQ8's error removed in 50 rounds", by_svd);

  const double start = cpu_seconds();
  GivensRun greedy(data, PairChoice::greedy);
  const double early = greedy.reduction_after(25);
  const double late = greedy.reduction_after(275);
  report("GCD-G: CPU seconds for 300 rounds", cpu_seconds() - start);
  at_least("GCD-G: error removed in 300 rounds, over that of the SVD", late / by_svd, 0.8);
  report("GCD-G: share removed in 25 rounds", early);
  at_least("GCD-G: that, less GCD-R's",
           early - GivensRun(data, PairChoice::random).reduction_after(25), 0);
  report("GCD-S: share removed in 25 rounds",
         GivensRun(data, PairChoice::steepest).reduction_after(25));
  const double rate = 0.2 * 128 / mean_squared_norm(data.rows.view());
  report("GCD-G: the same at a fixed rate",
         GivensRun(data, PairChoice::greedy).reduction_after(25, rate));
  const TurnedRows small(sift, 1.0F / 512);
  at_most("GCD-G: change in the share after 25 rounds, at 1/512 of the scale",
          std::fabs(GivensRun(small, PairChoice::greedy).reduction_after(25) - early), 0.02);

  for (const char* name : {"OPQ8", "GivensOPQ8", "GivensOPQ8_Random", "GivensOPQ8_Steepest"}) {
    const double before = cpu_seconds();
    const TestIndex index(concat(name, ",PQ8"), sift.base().slice(0, kRotatedRows));
    report(concat(name, ",PQ8: CPU seconds to build 50,000 rows"), cpu_seconds() - before);
    report(concat(name, ",PQ8: held-out error"), coding_error(sift, index));
  }
}

}  // namespace nearfield::methods
