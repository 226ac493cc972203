#include "additive/dictionary.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/random.h"
#include "train/kmeans.h"

namespace nearfield {
namespace {

constexpr size_t kAtoms = Dictionary::kAtoms;

// The least-squares fit of one row to its atoms, by a Cholesky factor that grows a row at a time.
class GrowingFit {
 public:
  // Leaves the fit as it is if the atom adds nothing, or would need huge weights that cancel.
  void add(MatrixView atoms, size_t atom, float* left, SparseCode& code) {
    constexpr double kLeastNewShare = 1e-3;
    const float* added = atoms.row(atom);
    std::array<double, kMostSparsity>& row = factor_[size_];
    double rest = dot(added, added, atoms.columns);
    for (size_t i = 0; i < size_; ++i) {
      row[i] = dot(added, atoms.row(code.atoms[i]), atoms.columns);
      for (size_t k = 0; k < i; ++k) row[i] -= factor_[i][k] * row[k];
      row[i] /= factor_[i][i];
      rest -= row[i] * row[i];
    }
    const double product = dot(added, left, atoms.columns);
    if (!(rest > kLeastNewShare) || product == 0) return;
    row[size_] = std::sqrt(rest);
    code.atoms[size_++] = static_cast<uint8_t>(atom);

    // What is left is orthogonal to the earlier atoms, so only the last equation has a right side.
    std::array<double, kMostSparsity> moves = {};
    moves[size_ - 1] = product / row[size_ - 1];
    for (size_t i = size_; i-- > 0;) {
      for (size_t k = i + 1; k < size_; ++k) moves[i] -= factor_[k][i] * moves[k];
      moves[i] /= factor_[i][i];
      const auto move = static_cast<float>(moves[i]);
      code.weights[i] += move;
      const float* direction = atoms.row(code.atoms[i]);
      for (size_t j = 0; j < atoms.columns; ++j) left[j] -= move * direction[j];
    }
  }

 private:
  size_t size_ = 0;
  std::array<std::array<double, kMostSparsity>, kMostSparsity> factor_ = {};
};

// Leaves `atom` as it is if the vector has no direction.
template <typename Value>
void point_along(const Value* vector, size_t dimension, float* atom) {
  double squares = 0;
  for (size_t i = 0; i < dimension; ++i) squares += double{vector[i]} * vector[i];
  if (!std::isnormal(squares)) return;
  const double inverse = 1 / std::sqrt(squares);
  for (size_t i = 0; i < dimension; ++i) atom[i] = static_cast<float>(vector[i] * inverse);
}

class OnlineLearner {
 public:
  OnlineLearner(Matrix atoms, size_t sparsity)
      : atoms_(std::move(atoms)),
        sparsity_(sparsity),
        dimension_(atoms_.columns()),
        weight_products_(kAtoms * kAtoms),
        row_sums_(kAtoms * dimension_),
        is_used_(kAtoms) {}

  void learn_from(const Matrix& batch) {
    Matrix left = copy_of(batch.view());
    const std::vector<SparseCode> codes =
        Dictionary(copy_of(atoms_.view())).pursue(left, sparsity_);
    // Earlier batches were coded with worse atoms, and count for less.
    const double share = std::pow(++batches_, 7);
    for (size_t row = 0; row < batch.rows(); ++row) add(batch.row(row), codes[row], share);
    for (size_t atom = 0; atom < kAtoms; ++atom) update(atom);
  }

  // Those that no row has used since the last call start again from rows.
  void replace_unused(MatrixView rows, Random& random) {
    for (size_t atom = 0; atom < kAtoms; ++atom) {
      if (std::exchange(is_used_[atom], 0) != 0) continue;
      point_along(rows.row(random.below(rows.rows)), dimension_, atoms_.row(atom));
      std::fill_n(&row_sums_[atom * dimension_], dimension_, 0);
      for (size_t other = 0; other < kAtoms; ++other) {
        weight_products_[atom * kAtoms + other] = weight_products_[other * kAtoms + atom] = 0;
      }
    }
  }

  Matrix take_atoms() { return std::move(atoms_); }

 private:
  void add(const float* row, const SparseCode& code, double share) {
    for (size_t i = 0; i < sparsity_; ++i) {
      if (code.weights[i] == 0) continue;
      const size_t atom = code.atoms[i];
      const double weight = share * code.weights[i];
      is_used_[atom] = 1;
      for (size_t k = 0; k < sparsity_; ++k) {
        weight_products_[atom * kAtoms + code.atoms[k]] += weight * code.weights[k];
      }
      for (size_t j = 0; j < dimension_; ++j) row_sums_[atom * dimension_ + j] += weight * row[j];
    }
  }

  // The best unit vector, with the other atoms as they are.
  void update(size_t atom) {
    const double* sums = &row_sums_[atom * dimension_];
    direction_.assign(sums, sums + dimension_);
    for (size_t other = 0; other < kAtoms; ++other) {
      const double product = weight_products_[atom * kAtoms + other];
      if (product == 0 || other == atom) continue;
      for (size_t j = 0; j < dimension_; ++j) direction_[j] -= product * atoms_.row(other)[j];
    }
    point_along(direction_.data(), dimension_, atoms_.row(atom));
  }

  Matrix atoms_;
  size_t sparsity_;
  size_t dimension_;
  double batches_ = 0;
  // The paper's A and B: sums over rows of weight * weight, and of weight * row.
  std::vector<double> weight_products_;
  std::vector<double> row_sums_;
  std::vector<uint8_t> is_used_;
  std::vector<double> direction_;
};

}  // namespace

Dictionary::Dictionary(Matrix atoms) : atoms_(std::move(atoms)) {
  for (size_t atom = 0; atom < kAtoms; ++atom) {
    for (const float sign : {1.0F, -1.0F}) {
      signed_atoms_.push_back({.entries = atoms_.row(atom), .scale = sign});
    }
  }
}

std::vector<SparseCode> Dictionary::pursue(Matrix& rows, size_t sparsity) const {
  std::vector<SparseCode> codes(rows.rows());
  std::vector<GrowingFit> fits(rows.rows());
  std::vector<uint32_t> chosen(round_up(rows.rows(), kBlockRows));
  std::vector<float> products(chosen.size());
  for (size_t round = 0; round < std::min(sparsity, rows.columns()); ++round) {
    const PackedRows packed(rows.view(), Precision::floats);
    kernels().floats.nearest(packed.blocks(), packed.block_count(), signed_atoms_.data(),
                             signed_atoms_.size(), chosen.data(), products.data());
    for (size_t row = 0; row < rows.rows(); ++row) {
      fits[row].add(atoms(), chosen[row] / 2, rows.row(row), codes[row]);
    }
  }
  return codes;
}

Matrix unit_atoms(MatrixView vectors) {
  Matrix atoms(kAtoms, vectors.columns, 0);
  for (size_t atom = 0; atom < kAtoms; ++atom) {
    atoms.row(atom)[atom % vectors.columns] = 1;
    point_along(vectors.row(atom % vectors.rows), vectors.columns, atoms.row(atom));
  }
  return atoms;
}

Dictionary learn_dictionary(MatrixView rows, size_t sparsity, uint64_t seed,
                            const Context& context) {
  constexpr size_t kBatchRows = 2048;
  constexpr size_t kMostPasses = 8;
  OnlineLearner learner(unit_atoms(kmeans(rows, kAtoms, seed, context).centroids.view()), sparsity);
  Random random(seed);
  // With only a few rows for each atom, more passes would learn them by heart.
  const size_t passes = std::clamp<size_t>(rows.rows / (2 * kAtoms), 1, kMostPasses);
  for (size_t pass = 0; pass < passes; ++pass) {
    if (pass > 0) learner.replace_unused(rows, random);
    const std::vector<uint32_t> order = random.choose(rows.rows, rows.rows);
    for (size_t first = 0; first < rows.rows; first += kBatchRows) {
      context.throw_if_cancelled();
      learner.learn_from(pick_rows(
          rows, std::span(order).subspan(first, std::min(kBatchRows, rows.rows - first))));
    }
  }
  return Dictionary(learner.take_atoms());
}

}  // namespace nearfield
