// SPQ: what its dictionaries are worth, and its recall beside PQ of the same name and the same
// size.
#include "additive/dictionary.h"
#include "base/random.h"
#include "methods/additive.h"
#include "train/kmeans.h"

namespace nearfield::methods {
namespace {

constexpr size_t kSparseSubspaces = 8;

Matrix subspace_of(const Matrix& rows, size_t subspace) {
  const size_t width = rows.columns() / kSparseSubspaces;
  return copy_of(rows.view().column_slice(subspace * width, (subspace + 1) * width));
}

void check_pursuit(const std::string& name, const Dataset& data) {
  const Matrix all = spread_floats(data.base(), 10000);
  double worst_rise = 0;
  double worst_product = 0;
  for (size_t subspace = 0; subspace < kSparseSubspaces; ++subspace) {
    const Matrix rows = subspace_of(all, subspace);
    const size_t width = rows.columns();
    const Matrix centroids = kmeans(rows.view(), 256, 1, all_threads()).centroids;
    const Dictionary dictionary(unit_atoms(centroids.view()));
    std::vector<float> errors(rows.rows(), kNoLimit);
    for (size_t i = 0; i < rows.rows() * centroids.rows(); ++i) {
      const size_t row = i / centroids.rows();
      errors[row] = std::min(
          errors[row], squared_distance(rows.row(row), centroids.row(i % centroids.rows()), width));
    }
    for (size_t sparsity = 1; sparsity <= 3; ++sparsity) {
      Matrix left = copy_of(rows.view());
      const std::vector<SparseCode> codes = dictionary.pursue(left, sparsity);
      for (size_t row = 0; row < rows.rows(); ++row) {
        const double squares = std::max(1.0F, dot(rows.row(row), rows.row(row), width));
        const float error = dot(left.row(row), left.row(row), width);
        worst_rise = std::max(worst_rise, (error - std::exchange(errors[row], error)) / squares);
        for (size_t i = 0; i < sparsity && codes[row].weights[i] != 0; ++i) {
          const float product =
              dot(left.row(row), dictionary.atoms().row(codes[row].atoms[i]), width);
          worst_product = std::max(worst_product, std::fabs(product) / std::sqrt(squares));
        }
      }
    }
  }
  at_most("Pursuit, " + name + ": worst rise of error from PQ to 1, 2 and 3 atoms", worst_rise,
          1e-6);
  at_most("Pursuit, " + name + ": worst product of what is left with an atom", worst_product, 1e-4);
}

void check_dictionaries(const Split& split) {
  double learned = 0;
  double clustered = 0;
  double sampled = 0;
  for (size_t subspace = 0; subspace < kSparseSubspaces; ++subspace) {
    const Matrix rows = subspace_of(split.training, subspace);
    const auto error = [&](const Dictionary& dictionary) {
      Matrix left = subspace_of(split.unseen, subspace);
      dictionary.pursue(left, 2);
      return mean_squared_norm(left.view());
    };
    const auto error_along = [&](const Matrix& vectors) {
      return error(Dictionary(unit_atoms(vectors.view())));
    };
    learned += error(learn_dictionary(rows.view(), 2, 1, all_threads()));
    clustered += error_along(kmeans(rows.view(), 256, 1, all_threads()).centroids);
    sampled += error_along(pick_rows(rows.view(), Random(1).choose(256, rows.rows())));
  }
  at_most("SPQ8: error of learned atoms over that of centroids", learned / clustered, 1.05);
  at_most("SPQ8: that over the error of random rows as atoms", learned / sampled, 1);
}

}  // namespace

void check_spq(const Dataset& sift, const Dataset& fashion) {
  check_pursuit("photo-sift", sift);
  check_pursuit("fashion-mnist", fashion);
  check_dictionaries(Split(sift));

  constexpr size_t kQueries = 2000;
  const auto recall = [&](const TestIndex& index, const SearchParams& params = {}) {
    const std::string name = index.model.spec() + (params.contains("sdc") ? " by SDC" : "");
    const double start = cpu_seconds();
    const double found = nearest_found(
        index, sift.queries().slice(0, kQueries), 1,
        [&](size_t query) { return sift.nearest(query); }, params);
    report(name + ": queries a CPU second", kQueries / (cpu_seconds() - start));
    report(name + ": R@1", found);
    return found;
  };
  const auto recall_of = [&](const char* spec, const SearchParams& params = {}) {
    return recall(timed_index(spec, sift.base()), params);
  };
  const TestIndex index = timed_index("SPQ8", sift.base());
  const double sparse = recall(index);
  recall(index, {{"sdc", 1}});
  at_least("SPQ8, 84 bytes: R@1 over PQ8's, 12 bytes", sparse / recall_of("PQ8"), 1.7);
  const SearchParams cells = {{"nprobe", 16}};
  const double under_cells = recall_of("IVF1024,SPQ8", cells);
  at_least("IVF1024,SPQ8, 16 cells: R@1 over IVF1024,PQ8's",
           under_cells / recall_of("IVF1024,PQ8", cells), 1.5);
  for (const char* spec : {"SPQ8_Nerror", "PQ64", "SPQ8_int8", "PQ32"}) recall_of(spec);
}

}  // namespace nearfield::methods
