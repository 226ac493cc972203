#include "tree/mrpt_forest.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "base/random.h"
#include "tree/halving.h"

namespace nearfield {
namespace {

constexpr const char* kForestOriginSection = "mrpt_origin";
constexpr const char* kDirectionStartsSection = "mrpt_starts";
constexpr const char* kDirectionEntriesSection = "mrpt_entries";
constexpr const char* kThresholdsSection = "mrpt_thresholds";
constexpr const char* kForestLeavesSection = "mrpt_leaves";

// A direction is drawn again while it tells fewer than this share of some trial rows apart.
constexpr size_t kTrialRows = 4 * Projector::kLanes;
constexpr double kLeastDistinctShare = 0.95;
constexpr size_t kMostDraws = 8;
// The rows are read once for the trees that have about this many directions together.
constexpr size_t kDirectionsPerPass = 128;

// `Lanes` is a float, or a vector of them.
template <typename Lanes, size_t kCount>
void project_lanes(const Directions& directions, const float* points, float* out, size_t stride) {
  const auto* columns = reinterpret_cast<const Lanes*>(points);
  for (size_t i = 0; i < directions.size(); ++i) {
    Lanes sums[kCount] = {};
    for (size_t entry = directions.starts[i]; entry < directions.starts[i + 1]; ++entry) {
      const auto [coordinate, weight] = directions.entries[entry];
      for (size_t j = 0; j < kCount; ++j) sums[j] += weight * columns[coordinate * kCount + j];
    }
    std::memcpy(out + i * stride, sums, sizeof sums);
  }
}

class ForestGrower {
 public:
  ForestGrower(const ForestShape& shape, const TreeSource& source, const Context& context)
      : shape_(shape),
        source_(source),
        context_(context),
        rows_(source.count()),
        depth_(halving_depth(rows_, shape.leaf_rows)),
        origin_(origin_of(source)),
        thresholds_(shape.trees * nodes_above(depth_)),
        leaves_(shape.trees * rows_) {}

  BuiltTree grow() && {
    draw_directions();
    const size_t step = kDirectionsPerPass / std::max<size_t>(depth_, 1);
    for (size_t first = 0; first < shape_.trees; first += step) {
      const size_t count = std::min(step, shape_.trees - first);
      const Matrix keys = project_rows(first, count);
      context_.for_each(count, [&](size_t tree) {
        grow_tree(first + tree, keys.view().slice(tree * depth_, (tree + 1) * depth_));
      });
    }
    BuiltTree built;
    built.order.assign(leaves_.data(), leaves_.data() + rows_);
    renumber(built.order);
    built.sections = {section_of(kForestOriginSection, std::move(origin_)),
                      section_of(kDirectionStartsSection, std::move(starts_)),
                      section_of(kDirectionEntriesSection, std::move(entries_)),
                      section_of(kThresholdsSection, std::move(thresholds_)),
                      Forest::has_short_rows(rows_)
                          ? section_of(kForestLeavesSection,
                                       std::vector<uint16_t>(leaves_.begin(), leaves_.end()))
                          : section_of(kForestLeavesSection, std::move(leaves_))};
    return built;
  }

 private:
  void draw_directions() {
    const size_t count = std::min(rows_, kTrialRows);
    std::vector<Projector> trial;
    std::vector<float> point(shape_.dimension);
    for (size_t i = 0; i < count; ++i) {
      if (i % Projector::kLanes == 0) trial.emplace_back(origin_, Projector::kLanes);
      source_.point(i * rows_ / count, point.data());
      trial.back().set(i % Projector::kLanes, point.data());
    }
    Random random(0);
    for (size_t i = 0; i < shape_.trees * depth_; ++i) {
      context_.throw_if_cancelled();
      std::vector<DirectionEntry> best;
      double best_share = 0;
      for (size_t draw = 0; draw < kMostDraws && best_share < kLeastDistinctShare; ++draw) {
        std::vector<DirectionEntry> drawn = draw_direction(random);
        const double share = distinct_share(drawn, trial, count);
        if (share <= best_share) continue;
        best = std::move(drawn);
        best_share = share;
      }
      entries_.insert(entries_.end(), best.begin(), best.end());
      starts_.push_back(static_cast<uint32_t>(entries_.size()));
    }
  }

  std::vector<DirectionEntry> draw_direction(Random& random) const {
    std::vector<DirectionEntry> drawn;
    for (uint32_t coordinate = 0; coordinate < shape_.dimension; ++coordinate) {
      if (random.uniform() < shape_.density) drawn.push_back({coordinate, random.normal()});
    }
    return drawn;
  }

  static double distinct_share(std::span<const DirectionEntry> direction,
                               std::span<const Projector> trial, size_t count) {
    const uint32_t starts[] = {0, static_cast<uint32_t>(direction.size())};
    float keys[kTrialRows];
    for (size_t i = 0; i < trial.size(); ++i) {
      trial[i].project({starts, direction}, keys + i * Projector::kLanes, 0);
    }
    double distinct = 0;
    for (float* key = keys; key < keys + count; ++key) {
      distinct += std::find(keys, key, *key) == key ? 1 : 0;
    }
    return distinct / static_cast<double>(count);
  }

  // [direction of these trees][row]
  Matrix project_rows(size_t first_tree, size_t trees) const {
    const Directions directions = {
        std::span(starts_).subspan(first_tree * depth_, trees * depth_ + 1), entries_};
    Matrix keys(directions.size(), round_up(rows_, Projector::kLanes));
    if (depth_ == 0) return keys;
    context_.for_slices(rows_, 128 * Projector::kLanes, [&](size_t begin, size_t end) {
      Projector projector(origin_, Projector::kLanes);
      std::vector<float> point(shape_.dimension);
      for (size_t first = begin; first < end; first += Projector::kLanes) {
        for (size_t row = first; row < std::min(end, first + Projector::kLanes); ++row) {
          source_.point(row, point.data());
          projector.set(row - first, point.data());
        }
        projector.project(directions, keys.row(0) + first, keys.columns());
      }
    });
    return keys;
  }

  void grow_tree(size_t tree, MatrixView keys) {
    const std::span<uint32_t> rows(&leaves_[tree * rows_], rows_);
    std::iota(rows.begin(), rows.end(), 0);
    float* threshold = thresholds_.data() + tree * nodes_above(depth_);
    std::vector<RowRange> nodes = {{0, static_cast<uint32_t>(rows_)}};
    std::vector<uint64_t> scratch;
    for (size_t level = 0; level < depth_; ++level, nodes = halves_of(nodes)) {
      for (const RowRange node : nodes) {
        *threshold++ = split_at_median(rows.subspan(node.begin, node.end - node.begin),
                                       keys.row(level), scratch);
      }
    }
  }

  void renumber(std::span<const uint32_t> order) {
    std::vector<uint32_t> numbers(rows_);
    for (uint32_t row = 0; row < rows_; ++row) numbers[order[row]] = row;
    context_.for_slices(leaves_.size(), 1 << 20, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) leaves_[i] = numbers[leaves_[i]];
    });
  }

  const ForestShape& shape_;
  const TreeSource& source_;
  const Context& context_;
  size_t rows_;
  size_t depth_;
  std::vector<float> origin_;
  std::vector<uint32_t> starts_ = {0};
  std::vector<DirectionEntry> entries_;
  std::vector<float> thresholds_;
  std::vector<uint32_t> leaves_;
};

template <typename Row>
bool are_all_below(std::span<const Row> rows, size_t limit) {
  Row highest = 0;
  for (const Row row : rows) highest = std::max(highest, row);
  return highest < limit;
}

}  // namespace

Projector::Projector(std::span<const float> origin, size_t most_points)
    : origin_(origin), lanes_(most_points > 1 ? kLanes : 1), points_(origin.size() * lanes_, 0) {}

void Projector::set(size_t lane, const float* point) {
  for (size_t i = 0; i < origin_.size(); ++i) points_[i * lanes_ + lane] = point[i] - origin_[i];
}

void Projector::project(const Directions& directions, float* out, size_t stride) const {
  if (lanes_ == 1) return project_lanes<float, 1>(directions, points_.data(), out, stride);
  // Every processor has these, and the products are a small part of a build or a batch.
  using FourFloats = float __attribute__((vector_size(16)));
  project_lanes<FourFloats, kLanes / 4>(directions, points_.data(), out, stride);
}

Forest::Forest(const ForestShape& shape, const Segment& segment)
    : trees(shape.trees), rows(segment.rows()), depth(halving_depth(rows, shape.leaf_rows)) {
  const SectionFile& file = segment.file();
  origin = file.array<float>(kForestOriginSection, shape.dimension);
  directions.starts = file.array<uint32_t>(kDirectionStartsSection, trees * depth + 1);
  directions.entries =
      file.array<DirectionEntry>(kDirectionEntriesSection, directions.starts.back());
  thresholds = file.array<float>(kThresholdsSection, trees * nodes_above(depth));
  if (has_short_rows(rows)) {
    short_leaves = file.array<uint16_t>(kForestLeavesSection, trees * rows);
  } else {
    leaves = file.array<uint32_t>(kForestLeavesSection, trees * rows);
  }
}

void Forest::check() const {
  ByteReader::expect(std::ranges::is_sorted(directions.starts));
  for (const DirectionEntry& entry : directions.entries) {
    ByteReader::expect(entry.coordinate < origin.size());
  }
  ByteReader::expect(are_all_below(short_leaves, rows) && are_all_below(leaves, rows));
}

BuiltTree grow_forest(const ForestShape& shape, const TreeSource& source, const Context& context) {
  return ForestGrower(shape, source, context).grow();
}

}  // namespace nearfield
