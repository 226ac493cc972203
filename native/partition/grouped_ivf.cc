#include "partition/grouped_ivf.h"

#include <algorithm>
#include <numeric>

#include "partition/hnsw_ivf.h"
#include "partition/subdivided.h"

namespace nearfield {
namespace {

// The paper's 32 links in the lowest level.
constexpr size_t kLinks = 16;
constexpr double kUsualShare = 0.5;
// A cell's alpha is fitted as if it also had this many rows that ask for the overall one. That is
// all that a cell without rows gets, and it keeps one with a row or two from following them.
constexpr double kOverallRows = 2;

// All of it would make the estimate unbiased. But a badly coded row is also more likely to be much
// nearer than it seems, and about a third ranks best.
constexpr float kErrorWeight = 1.0F / 3;

enum class Norm : uint8_t { byte, exact, with_error };

class GroupedIvf final : public Subdivided {
 public:
  GroupedIvf(const PartSetup& setup, Norm norm)
      : Subdivided(make_hnsw_cells(setup, "GroupedIVF", kLinks), setup.numbers[1], kUsualShare),
        norm_(norm) {}

  ListForm form() const override {
    return {.groups = groups(),
            .are_short = true,
            .has_byte_terms = norm_ != Norm::exact,
            .error_weight = norm_ == Norm::with_error ? kErrorWeight : 0};
  }

  void assign(MatrixView rows, const Assignment& out) const override {
    std::vector<float> distances(groups());
    sight_rows(rows, out.landmarks, [&](size_t row, const Sighting& seen) {
      measure_subcentroids(seen, Metric::l2, distances.data());
      size_t nearest = 0;
      float least = distances[0];
      for (size_t group = 1; group < distances.size(); ++group) {
        nearest = distances[group] < least ? group : nearest;
        least = std::min(least, distances[group]);
      }
      out.lists[row] = static_cast<uint32_t>(seen.cell * groups() + nearest);
    });
  }

  const float* anchor(size_t list, uint8_t /*lambda*/, float* scratch) const override {
    return point_on_edge(list, alphas_[list / groups()], scratch);
  }

 private:
  // What a row adds to the two sums of the paper's equation 15.
  struct Pull {
    uint32_t cell;
    float along;
    float squared_edge;
  };

  // The row goes with the edge that passes nearest. The paper's equation 14 lets that be the line
  // behind the centroid; such rows would cancel the others, so the edge ends where it does.
  Pull pull_of(const Sighting& seen) const {
    Pull best = {seen.cell, 0, 0};
    float best_gain = 0;
    for (size_t group = 0; group < groups(); ++group) {
      const float squared_edge = seen.squared_edges[group];
      const float along = 0.5F * (seen.to_centre + squared_edge - seen.to_neighbours[group]);
      if (along <= 0 || squared_edge <= 0) continue;
      const float share = std::min(along / squared_edge, 1.0F);
      const float gain = share * (2 * along - share * squared_edge);
      if (gain <= best_gain) continue;
      best_gain = gain;
      best = {seen.cell, along, squared_edge};
    }
    return best;
  }

  void train_anchors(MatrixView rows, const Context& context) override {
    std::vector<Pull> pulls(rows.rows);
    context.for_slices(rows.rows, 1024, [&](size_t begin, size_t end) {
      sight_rows(rows.slice(begin, end), nullptr,
                 [&](size_t row, const Sighting& seen) { pulls[begin + row] = pull_of(seen); });
    });
    std::vector<double> alongs(cell_count());
    std::vector<double> squared_edges(cell_count());
    for (const Pull& pull : pulls) {
      alongs[pull.cell] += pull.along;
      squared_edges[pull.cell] += pull.squared_edge;
    }
    const auto ratio = [](double along, double squared_edge) {
      return squared_edge > 0 ? std::clamp(along / squared_edge, 0.0, 1.0) : 0;
    };
    const double overall = ratio(std::accumulate(alongs.begin(), alongs.end(), 0.0),
                                 std::accumulate(squared_edges.begin(), squared_edges.end(), 0.0));
    for (size_t cell = 0; cell < cell_count(); ++cell) {
      double weight = 0;
      for (size_t group = 0; group < groups(); ++group) {
        weight += kOverallRows * squared_edge(cell * groups() + group);
      }
      weight /= static_cast<double>(groups());
      alphas_.push_back(
          static_cast<float>(ratio(alongs[cell] + weight * overall, squared_edges[cell] + weight)));
    }
  }

  void save_anchors(ByteWriter& writer) const override { writer.put_array<float>(alphas_); }
  void load_anchors(ByteReader& reader) override {
    alphas_.resize(cell_count());
    reader.get_array<float>(alphas_);
  }

  void score_lists(const Sighting& query, Tour& tour, size_t first) const override {
    measure_subcentroids(query, metric(), &tour.biases[first]);
  }

  void measure_subcentroids(const Sighting& seen, Metric by, float* __restrict out) const {
    const float alpha = alphas_[seen.cell];
    const float from_centre = (1 - alpha) * seen.to_centre;
    const float bend = by == Metric::l2 ? alpha * (1 - alpha) : 0;
    for (size_t group = 0, end = groups(); group < end; ++group) {
      out[group] =
          from_centre + (alpha * seen.to_neighbours[group] - bend * seen.squared_edges[group]);
    }
  }

  Norm norm_;
  std::vector<float> alphas_;
};

}  // namespace

std::unique_ptr<Partitioner> make_grouped_ivf(const PartSetup& setup) {
  return std::make_unique<GroupedIvf>(setup, Norm::byte);
}

std::unique_ptr<Partitioner> make_grouped_ivf_with_float_terms(const PartSetup& setup) {
  return std::make_unique<GroupedIvf>(setup, Norm::exact);
}

std::unique_ptr<Partitioner> make_grouped_ivf_with_errors(const PartSetup& setup) {
  return std::make_unique<GroupedIvf>(setup, Norm::with_error);
}

}  // namespace nearfield
