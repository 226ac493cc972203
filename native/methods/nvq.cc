// NVQ: its error beside that of even levels, and what it keeps of a rerank on floats.
#include "kernels/nvq.h"

#include <cstring>
#include <numeric>

#include "index/spec.h"
#include "kernels/family.h"
#include "methods/exam.h"
#include "methods/support.h"

namespace nearfield::methods {
namespace {

constexpr size_t kFittedRows = 2000;

double even_error(std::span<const float> values, size_t bits) {
  const auto [low, high] = std::ranges::minmax(values);
  const double step = (double{high} - low) / (std::exp2(bits) - 1);
  double error = 0;
  for (const double value : values) error += std::pow(std::remainder(value - low, step), 2);
  return error;
}

struct Fits {
  double error = 0;
  // These are for one subvector.
  double mean_ratio = 0;
  double least_ratio = INFINITY;
  double straight_share = 0;
};

Fits fit_all(const Matrix& rows, size_t bits, const std::string& rest_of_name) {
  const auto codec =
      make_parts(concat("NVQ", bits, rest_of_name), rows.columns(), Metric::l2).codec;
  codec->train(rows.view(), 1, test_context());
  std::vector<uint8_t> code(codec->layout().code_bytes);
  std::vector<float> decoded(rows.columns());
  Fits fits;
  for (size_t row = 0; row < kFittedRows; ++row) {
    codec->encode(rows.view().slice(row, row + 1), code.data());
    codec->decode(code.data(), decoded.data());
    const double error = plain_distance(Metric::l2, rows.row(row), decoded.data(), decoded.size());
    const double ratio = even_error({rows.row(row), rows.columns()}, bits) / error;
    NvqCurve curve = {};
    std::memcpy(&curve, &code[code.size() - sizeof curve], sizeof curve);
    fits.error += error;
    fits.mean_ratio += ratio / kFittedRows;
    fits.least_ratio = std::min(fits.least_ratio, ratio);
    fits.straight_share += curve.first == 0 ? 1.0 / kFittedRows : 0;
  }
  return fits;
}

// The mean ratio of the one logistic curve that suits all the rows best, at 8 bits.
double best_shared_ratio(const Matrix& rows) {
  const auto errors_of =
      family<NvqKernels>().families[static_cast<size_t>(NvqFamily::logistic)].errors;
  double best = 0;
  for (int middle = -4; middle <= 4; ++middle) {
    std::array<double, NvqTrials::kCount> ratios = {};
    for (size_t row = 0; row < kFittedRows; ++row) {
      std::vector<float> shares(rows.row(row), rows.row(row + 1));
      const auto [low, high] = std::ranges::minmax(shares);
      for (float& share : shares) share = (share - low) / (high - low);
      NvqTrials trials;
      for (size_t i = 0; i < ratios.size(); ++i) {
        trials.firsts[i] = 2 + 0.375F * static_cast<float>(i);
        trials.seconds[i] = 0.02F * static_cast<float>(middle) - low / (high - low);
      }
      std::array<float, NvqTrials::kCount> errors;
      errors_of(shares.data(), shares.size(), 8, trials, errors.data());
      const double even = even_error(shares, 8);
      for (size_t i = 0; i < ratios.size(); ++i) ratios[i] += even / errors[i] / kFittedRows;
    }
    best = std::max(best, std::ranges::max(ratios));
  }
  return best;
}

void check_fits(const Matrix& rows) {
  for (const std::string curve : {"", "_NQT", "_Kumaraswamy"}) {
    for (const size_t bits : {8, 4}) {
      const std::string name = concat("NVQ", bits, "x1", curve, ": ");
      const Fits fits = fit_all(rows, bits, "x1" + curve);
      const double wanted = curve.empty() ? 1.4 : 1.3;
      at_least(name + "mean error of even levels over its own", fits.mean_ratio,
               bits == 8 ? wanted : 1.25);
      at_least(name + "least such ratio", fits.least_ratio, 1);
      at_most(name + "share of rows left with even levels", fits.straight_share, 0.1);
      if (bits == 4 || !curve.empty()) continue;
      at_least(name + "mean ratio over that of one shared curve",
               fits.mean_ratio / best_shared_ratio(rows), 1.1);
      double before = fits.error;
      for (const int subvectors : {2, 4, 8}) {
        const double error = fit_all(rows, 8, concat("x", subvectors)).error;
        at_most(concat("NVQ8x", subvectors, ": error over that of half as many subvectors"),
                error / before, 0.999);
        before = error;
      }
    }
  }
}

void check_reranking(const Rows& base, const Rows& queries) {
  const Exam exam(base, queries, Metric::cosine);
  const SearchParams hundred = {{"k_factor", 10}};
  double exact = 0;
  for (const std::string refiner : {"RFlat", "Refine(NVQ8)", "Refine(NVQ8_NQT)", "Refine(LVQ8)",
                                    "Refine(NVQ4)", "Refine(LVQ4)"}) {
    const TestIndex index("PQ96x4fs," + refiner, base, {.metric = Metric::cosine});
    const double recall = exam.recall(index, hundred);
    if (refiner == "RFlat") exact = recall;
    const std::string name = refiner + " of 100 rows: ";
    refiner == "Refine(NVQ8)" ? at_least(name + "recall", recall, exact - 0.01)
                              : report(name + "recall", recall);
    report(name + "microseconds a query, with the scan",
           1e6 / exam.queries_per_second(index, hundred));
    if (refiner == "RFlat") continue;
    const Matrix rows = index.model.space().prepare(base.slice(0, 1000), 0).centred;
    std::vector<uint8_t> codes(1000 * index.model.refiner()->code_bytes());
    const double start = cpu_seconds();
    index.model.refiner()->encode(rows.view(), codes.data());
    report(refiner + ": microseconds to encode a row", 1000 * (cpu_seconds() - start));
  }
}

}  // namespace

void check_nvq(const std::string& sentences_folder) {
  const Matrix base = read_floats(sentences_folder + "/base.fvecs");
  const Matrix queries = read_floats(sentences_folder + "/query.fvecs");
  Matrix centred = copy_of(base.view());
  subtract_from_rows(centred, column_means(base.view()).data());
  check_fits(centred);
  check_reranking(as_rows(base.view()), as_rows(queries.view()).slice(0, 1000));
}

}  // namespace nearfield::methods
