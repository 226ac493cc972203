#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "additive/dictionary.h"
#include "base/random.h"
#include "index/distortion.h"
#include "kernels/family.h"
#include "kernels/sparse.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"
#include "train/kmeans.h"

namespace nearfield::spq_test {
namespace {

void check_sparse_scan(const SparseKernels& use, size_t weight_bytes) {
  constexpr uint32_t kRows = 150;
  const SparseTableHead head = {3, 2};
  const Matrix products = normal_rows(3, 256, 1);
  std::vector<uint8_t> entries(sizeof head + 3 * kSparseBookBytes);
  std::memcpy(entries.data(), &head, sizeof head);
  for (size_t i = 0; i < 3; ++i) {
    use.arrange(products.row(i), &entries[sizeof head + i * kSparseBookBytes]);
  }

  const CodeLayout layout = {static_cast<uint32_t>(6 * (1 + weight_bytes)), kWideBlockRows, 1};
  Misaligned<uint8_t> blocks(layout.padded_rows(kRows) * layout.code_bytes);
  const Matrix terms = normal_rows(1, layout.padded_rows(kRows), 2);
  std::vector<double> expected;
  Random random(3);
  for (size_t row = 0; row < kRows; ++row) {
    std::vector<uint8_t> code(layout.code_bytes);
    double sum = 0;
    for (size_t i = 0; i < 6; ++i) {
      uint8_t* place = &code[i * (1 + weight_bytes)];
      place[0] = random.below(256);
      place[1] = random.below(256);
      const float weight = weight_bytes == 1 ? static_cast<int8_t>(place[1]) : 50 * random.normal();
      if (weight_bytes == 4) std::memcpy(place + 1, &weight, 4);
      sum += weight * products.row(i / 2)[place[0]];
    }
    layout.write(code.data(), row, blocks.data());
    expected.push_back(terms.row(0)[row] + 7 - 2 * sum);
  }

  const std::vector<uint16_t> hidden(layout.padded_rows(kRows) / 16, 1 << 9);
  const Table table = {entries.data(), 7, -2};
  SurvivorSpace space(kRows);
  Survivors passed = space.slot(0, 100);
  (weight_bytes == 1 ? use.scan_byte_weights : use.scan_float_weights)(
      {blocks.data(), layout.code_bytes, terms.row(0)}, {5, kRows, hidden.data()}, &table, &passed,
      1);
  size_t count = 0;
  for (size_t row = 5; row < kRows; ++row) {
    if (row % 16 == 9 || expected[row] > 100) continue;
    ASSERT_EQ(passed.rows[count], row);
    EXPECT_NEAR(passed.scores[count++], expected[row], 1e-3);
  }
  EXPECT_EQ(passed.count, count);
}

class SparseKernel : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(SparseKernel);

TEST_P(SparseKernel, KeepsTheVisibleRowsWhoseWeightedSumsPass) {
  std::vector<SparseKernels> forms = {family_for<SparseKernels>(GetParam())};
#ifdef __x86_64__
  // The form for processors without VBMI.
  if (GetParam() == Simd::avx512) {
    forms.emplace_back(family_for<SparseKernels>(Simd::avx2)).install_avx512();
  }
#endif
  for (const SparseKernels& use : forms) {
    for (const size_t weight_bytes : {1, 4}) check_sparse_scan(use, weight_bytes);
  }
}

TEST(Pursuit, LeavesLessWithEachAtomAndNothingAlongItsAtoms) {
  Matrix rows = correlated_rows(400, 10, 6, 1);
  std::fill_n(rows.row(0), 10, 0);
  const Matrix centroids = kmeans(rows.view().slice(100, 400), 256, 1, test_context()).centroids;
  const Dictionary dictionary(unit_atoms(centroids.view()));
  for (size_t row = 0; row < 100; ++row) {
    const double squares = plain_dot(rows.row(row), rows.row(row), 10);
    double before = INFINITY;
    for (size_t i = 0; i < centroids.rows(); ++i) {
      before = std::min(before, plain_distance(Metric::l2, rows.row(row), centroids.row(i), 10));
    }
    for (size_t sparsity = 1; sparsity <= kMostSparsity; ++sparsity) {
      Matrix given = copy_of(rows.view().slice(row, row + 1));
      std::vector<float> left(given.row(0), given.row(1));
      const SparseCode code = dictionary.pursue(given, sparsity)[0];
      for (size_t i = 0; i < 10 * sparsity; ++i) {
        left[i % 10] -= code.weights[i / 10] * dictionary.atoms().row(code.atoms[i / 10])[i % 10];
      }
      for (size_t i = 0; i < sparsity; ++i) {
        ASSERT_LE(std::fabs(plain_dot(left.data(), dictionary.atoms().row(code.atoms[i]), 10)),
                  1e-4 * std::sqrt(squares));
      }
      const double error = plain_dot(left.data(), left.data(), 10);
      ASSERT_LE(error, before + 1e-6 * squares);
      before = error;
    }
  }
}

TEST(Dictionary, LearnsAtomsThatBeatCentroidsOnRowsThatAreSparse) {
  const Matrix truth = normal_rows(100, 12, 1);
  Matrix rows(5000, 12, 0);
  Random random(2);
  for (size_t i = 0; i < 2 * rows.rows(); ++i) {
    const float* atom = truth.row(random.below(100));
    const float weight = random.normal();
    for (size_t j = 0; j < 12; ++j) rows.row(i / 2)[j] += weight * atom[j];
  }
  const auto error = [&](const Dictionary& dictionary) {
    Matrix left = copy_of(rows.view().slice(4500, 5000));
    dictionary.pursue(left, 2);
    return mean_squared_norm(left.view());
  };
  const MatrixView training = rows.view().slice(0, 4500);
  const Matrix centroids = kmeans(training, 256, 1, test_context()).centroids;
  EXPECT_LT(error(learn_dictionary(training, 2, 1, test_context())),
            0.95 * error(Dictionary(unit_atoms(centroids.view()))));
}

// The paper's formulas, with r for what a row's code stands for and a for its anchor:
//   |q - a - r|^2, plus the row's squared error with its norm, plus 2 <q - coded q, r> under SDC.
Truth by_formula(const TestIndex& index, const Rows& base, const Rows& asked, bool sdc) {
  const Model& model = index.model;
  const Matrix rows = model.space().prepare(base, 0).centred;
  const Matrix queries = model.space().prepare(asked, 0).centred;
  const size_t size = base.dimension;
  const Segment& segment = *index.segments.members()[0].segment;
  Truth truth = brute_force_on_codes(index, asked);
  std::vector<uint8_t> code(model.codec().layout().code_bytes);
  std::vector<float> missed(size);
  for (size_t query = 0; query < asked.count; ++query) {
    model.codec().encode(queries.view().slice(query, query + 1), code.data());
    model.codec().decode(code.data(), missed.data());
    for (size_t i = 0; i < size; ++i) missed[i] = sdc ? queries.row(query)[i] - missed[i] : 0;
    for (size_t row = 0; row < base.count; ++row) {
      const uint64_t id = segment.columns().ids[row].number;
      const std::vector<float> decoded = decoded_row(model, segment, row);
      double& distance = truth[query][id];
      distance += 2 * plain_dot(missed.data(), decoded.data(), size) -
                  2 * plain_dot(missed.data(), anchor_of_row(model, segment, row).data(), size);
      if (model.spec().ends_with("_Nerror")) {
        distance += plain_distance(Metric::l2, rows.row(id), decoded.data(), size);
      }
      distance = std::max(distance, 0.0);
    }
  }
  return truth;
}

TEST(Spq, BothNormsAndBothDistancesFollowTheirFormulasUnderCellsToursAndGraphs) {
  const TypedRows base = clustered(500, 21, ElementType::float32, 1);
  const TypedRows queries = clustered(3, 21, ElementType::float32, 2);
  for (const std::string spec :
       {"SPQ2", "SPQ2x1_Nerror", "IVF4,SPQ2x3_Nerror", "IMI2x2,SPQ2_Nerror", "HNSW4,SPQ2_Nerror",
        "IVF4,SPQ2_int8", "SPQ2x4_int8_Nerror"}) {
    const TestIndex index(spec, base.rows());
    for (const bool sdc : {false, true}) {
      // A query's weights are never rounded, so `encode` does not give them.
      if (sdc && spec.find("int8") != std::string::npos) continue;
      SCOPED_TRACE(concat(spec, " ", sdc));
      const SearchRequest request = {
          .queries = queries.rows(), .params = {{"sdc", sdc}}, .every_cell = true};
      expect_nearest(index.search(request), by_formula(index, base.rows(), queries.rows(), sdc),
                     10);
    }
  }
}

TEST(Spq, StoresTheWeightsAndTheNormAndLosesLittleToByteWeights) {
  const TypedRows base = clustered(640, 64, ElementType::float32, 1);
  std::vector<double> errors;
  for (const auto& [spec, bytes] : {std::pair("SPQ8", 84U), std::pair("SPQ8_int8", 36U)}) {
    const TestIndex index(spec, base.rows());
    const SectionFile file(index.segment_files[0], FileKind::segment);
    EXPECT_EQ(file.section("codes").size() + file.section("terms").size(), 640 * bytes);
    errors.push_back(distortion(index.model, base.rows(), test_context()));
  }
  EXPECT_LT(errors[1], 1.05 * errors[0]);
}

TEST(Spq, RefusesWhatItCannotDoAndNamesWhatItCan) {
  EXPECT_TRUE(mentions(error_of([] { Model("SPQ26", 25, Metric::l2); }), "use SPQ25"));
  EXPECT_TRUE(mentions(error_of([] { Model("SPQ8x8", 25, Metric::l2); }), "use SPQ8x4"));
}

}  // namespace
}  // namespace nearfield::spq_test
