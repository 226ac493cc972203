#include "partition/vlq.h"

#include <algorithm>
#include <limits>
#include <numeric>

#include "device/device_parts.h"
#include "partition/hnsw_ivf.h"
#include "partition/ivf.h"
#include "partition/subdivided.h"

namespace nearfield {
namespace {

constexpr double kUsualLineShare = 0.25;
constexpr size_t kLambdaRows = 65536;
// Even on a line, an anchor stays within this many edges of its centroid. Farther out, the float
// sums that stand for distances would lose their digits.
constexpr float kFarthestLambda = 16;

class Vlq final : public Subdivided {
 public:
  Vlq(const PartSetup& setup, bool has_lines)
      : Subdivided(setup.numbers.size() > 2 ? make_hnsw_cells(setup, "VLQ", setup.numbers[2])
                                            : make_exact_cells(setup, "VLQ"),
                   setup.numbers[1], kUsualLineShare),
        least_lambda_(has_lines ? -kFarthestLambda : 0),
        most_lambda_(has_lines ? kFarthestLambda : 1) {}

  ListForm form() const override {
    return {.groups = groups(), .are_short = true, .lambdas = &lambdas_};
  }

  void describe(DeviceParts& parts) const override {
    describe_edges(parts);
    parts.quantizer.lambda_levels = {lambdas_.data(), Levels::kCount};
    parts.quantizer.least_lambda = least_lambda_;
    parts.quantizer.most_lambda = most_lambda_;
    parts.quantizer.mean_lambda = mean_lambda_;
  }

  void assign(MatrixView rows, const Assignment& out) const override {
    place_rows(rows, out.landmarks, [&](size_t row, size_t list, float lambda) {
      out.lists[row] = static_cast<uint32_t>(list);
      out.lambdas[row] = lambdas_.encode(lambda);
    });
  }

  const float* anchor(size_t list, uint8_t lambda, float* scratch) const override {
    return point_on_edge(list, lambdas_.decode(lambda), scratch);
  }

  float bend(size_t list, uint8_t lambda) const override {
    const float share = lambdas_.decode(lambda);
    return share * (share - 1) * squared_edge(list);
  }

 private:
  // For each edge, the place nearest to the point, and the squared distance to it.
  void project(const Sighting& seen, float* __restrict lambdas, float* __restrict distances) const {
    const float least = least_lambda_;
    const float most = most_lambda_;
    for (size_t edge = 0, end = groups(); edge < end; ++edge) {
      const float squared_edge = seen.squared_edges[edge];
      const float twice_along = seen.to_centre - seen.to_neighbours[edge] + squared_edge;
      // An edge of no length has its ends at one distance, so this is 0.
      const float free = twice_along / (2 * squared_edge + std::numeric_limits<float>::min());
      const float lambda = std::min(std::max(least, free), most);
      lambdas[edge] = lambda;
      distances[edge] = seen.to_centre + lambda * (lambda * squared_edge - twice_along);
    }
  }

  // Calls `use(row, list, lambda)`.
  template <typename Use>
  void place_rows(MatrixView rows, const uint32_t* landmarks, const Use& use) const {
    std::vector<float> lambdas(groups());
    std::vector<float> distances(groups());
    sight_rows(rows, landmarks, [&](size_t row, const Sighting& seen) {
      project(seen, lambdas.data(), distances.data());
      const size_t edge = std::ranges::min_element(distances) - distances.begin();
      use(row, seen.cell * groups() + edge, lambdas[edge]);
    });
  }

  void train_anchors(MatrixView rows, const Context& context) override {
    const Matrix sample = spread_sample(rows, kLambdaRows);
    std::vector<float> lambdas(sample.rows());
    context.for_slices(sample.rows(), 1024, [&](size_t begin, size_t end) {
      place_rows(sample.view().slice(begin, end), nullptr,
                 [&](size_t row, size_t /*list*/, float lambda) { lambdas[begin + row] = lambda; });
    });
    mean_lambda_ = static_cast<float>(std::accumulate(lambdas.begin(), lambdas.end(), 0.0) /
                                      static_cast<double>(lambdas.size()));
    lambdas_ = Levels(std::move(lambdas));
  }

  void save_anchors(ByteWriter& writer) const override {
    lambdas_.save(writer);
    writer.put(mean_lambda_);
  }
  void load_anchors(ByteReader& reader) override {
    lambdas_.load(reader);
    mean_lambda_ = reader.get<float>();
  }

  void score_lists(const Sighting& query, Tour& tour, size_t first) const override {
    float* slopes = &tour.slopes[first];
    float* ranks = &tour.line_ranks[first];
    // The query's own lambdas are of no further use.
    if (metric() == Metric::l2) project(query, slopes, ranks);
    std::fill_n(&tour.biases[first], groups(), query.to_centre);
    for (size_t edge = 0; edge < groups(); ++edge) {
      slopes[edge] = query.to_neighbours[edge] - query.to_centre;
    }
    if (metric() == Metric::l2) return;
    // A dot product has no nearest place on a line, so the usual place stands for it.
    for (size_t edge = 0; edge < groups(); ++edge) {
      ranks[edge] = query.to_centre + mean_lambda_ * slopes[edge];
    }
  }

  float least_lambda_;
  float most_lambda_;
  Levels lambdas_;
  float mean_lambda_ = 0;
};

}  // namespace

std::unique_ptr<Partitioner> make_vlq(const PartSetup& setup) {
  return std::make_unique<Vlq>(setup, false);
}

std::unique_ptr<Partitioner> make_vlq_of_lines(const PartSetup& setup) {
  return std::make_unique<Vlq>(setup, true);
}

}  // namespace nearfield
