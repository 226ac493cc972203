#include "testing/answers.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "codec/estimating_codec.h"

namespace nearfield {

TypedRows clustered(size_t rows, size_t dimension, ElementType type, uint64_t seed) {
  Matrix values = rows_around(normal_rows(12, dimension, 1).view(), rows, 0.7F, seed);
  for (float& value : values.values()) {
    value = type == ElementType::uint8 ? std::max(1.0F, 100 + 30 * value)
                                       : 30 * value + std::copysign(1.0F, value);
  }
  return {values.view(), type};
}

Answer answer_to(const Hits& hits, size_t query) {
  Answer answer;
  for (size_t i = hits.offsets[query]; i < hits.offsets[query + 1]; ++i) {
    answer.emplace_back(hits.distances[i], hits.ids.numbers[i]);
  }
  return answer;
}

void expect_same(const Hits& found, const Hits& expected) {
  EXPECT_EQ(found.offsets, expected.offsets);
  EXPECT_EQ(found.ids.numbers, expected.ids.numbers);
  EXPECT_EQ(found.distances, expected.distances);
}

Truth brute_force(Metric metric, MatrixView queries, MatrixView rows) {
  Truth truth(queries.rows);
  for (size_t query = 0; query < queries.rows; ++query) {
    for (size_t row = 0; row < rows.rows; ++row) {
      truth[query][row] = plain_distance(metric, queries.row(query), rows.row(row), rows.columns);
    }
  }
  return truth;
}

namespace {

double own_error(const Model& model, const EstimatingCodec& codec, const Segment& segment,
                 size_t row) {
  std::vector<uint8_t> code(codec.layout().code_bytes);
  segment.columns().layout.read(segment.columns().codes, row, code.data());
  std::vector<float> offset(model.coded_dimension());
  codec.decode(code.data(), offset.data());
  return codec.error_share(code.data()) * plain_dot(offset.data(), offset.data(), offset.size());
}

}  // namespace

Truth brute_force_on_codes(const TestIndex& index, const Rows& queries) {
  const EstimatingCodec* estimator =
      estimator_of(index.model.codec(), index.model.space().part_metric());
  const Space& space = index.model.space();
  const Queries prepared = space.prepare(queries, 0);
  const Matrix coded = index.model.transform_queries(prepared.centred.view());
  const double factor = space.metric() == Metric::cosine ? 0.5 : 1;
  Truth truth(queries.count);
  for (const Member& member : index.segments.members()) {
    const Segment& segment = *member.segment;
    for (size_t row = 0; row < segment.rows(); ++row) {
      const std::vector<float> decoded = decoded_row(index.model, segment, row);
      const double error =
          estimator != nullptr ? own_error(index.model, *estimator, segment, row) : 0;
      for (size_t query = 0; query < queries.count; ++query) {
        double distance =
            plain_distance(space.part_metric(), coded.row(query), decoded.data(), coded.columns());
        if (estimator != nullptr) distance = std::max(distance - error, 0.0);
        truth[query][segment.columns().ids[row].number] =
            prepared.shifts[query] + factor * distance;
      }
    }
  }
  return truth;
}

void expect_nearest(const Hits& hits, const Truth& truth, size_t k, double rounding) {
  for (size_t query = 0; query < truth.size(); ++query) {
    std::vector<double> sorted;
    for (const auto& [id, distance] : truth[query]) sorted.push_back(distance);
    std::ranges::sort(sorted);
    const Answer answer = answer_to(hits, query);
    ASSERT_EQ(answer.size(), std::min(k, sorted.size()));
    ASSERT_TRUE(std::ranges::adjacent_find(answer, std::greater_equal()) == answer.end());
    const double tolerance = rounding * std::max({1.0, -sorted.front(), sorted.back()});
    for (size_t rank = 0; rank < answer.size(); ++rank) {
      const auto [distance, id] = answer[rank];
      ASSERT_TRUE(truth[query].contains(id)) << "id " << id;
      ASSERT_NEAR(distance, truth[query].at(id), tolerance) << "id " << id;
      ASSERT_NEAR(distance, sorted[rank], tolerance) << "query " << query << ", rank " << rank;
    }
  }
}

}  // namespace nearfield
