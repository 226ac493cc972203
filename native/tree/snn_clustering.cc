#include "tree/snn_clustering.h"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <numeric>

#include "math/distances.h"
#include "transform/space.h"
#include "tree/key_sweep.h"

namespace nearfield {
namespace {

constexpr uint32_t kNoGroup = ~uint32_t{0};
// The rows of a block meet the earlier starts in parallel tiles, and then its own one by one.
constexpr size_t kClusterTileRows = 128;
constexpr size_t kClusterBlockRows = 512;

// Some rows in order of key.
struct KeyedList {
  std::vector<uint32_t> rows;
  std::vector<float> keys;
  std::vector<float> offsides;

  void push_back(uint32_t row, AxisPlace place) {
    rows.push_back(row);
    keys.push_back(place.key);
    offsides.push_back(place.offside);
  }
  KeyedRows first(size_t count) const {
    return {std::span(keys).first(count), offsides.data(), rows.data()};
  }
};

class DisjointGroups {
 public:
  explicit DisjointGroups(size_t count) : parents_(count) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }
  uint32_t root_of(uint32_t group) {
    while (parents_[group] != group) group = parents_[group] = parents_[parents_[group]];
    return group;
  }
  void join(uint32_t one, uint32_t other) {
    const uint32_t first = root_of(one);
    const uint32_t second = root_of(other);
    parents_[std::max(first, second)] = std::min(first, second);
  }

 private:
  std::vector<uint32_t> parents_;
};

class Clusterer {
 public:
  Clusterer(const Rows& rows, const ClusterRules& rules, const Context& context)
      : rows_(rows),
        rules_(rules),
        context_(context),
        axis_values_(PrincipalAxis::fit(rows.count, rows.dimension, source(), context)),
        axis_(axis_values_),
        places_(axis_.place_all(rows.count, source(), context)),
        radius_(rules.is_relative ? absolute_radius() : rules.radius),
        groups_(rows.count, kNoGroup) {}

  Clusters run(const Rows& points) {
    const std::vector<uint32_t> order = order_by_key(places_);
    for (size_t first = 0; first < order.size(); first += kClusterBlockRows) {
      aggregate(std::span(order).subspan(first, std::min(kClusterBlockRows, order.size() - first)));
    }
    std::vector<uint32_t> roots = merge();
    set_outliers_apart(roots);

    Clusters result = {radius_, starts_.rows, groups_, {}, 0, {}};
    std::vector<int32_t> label_of_root(roots.size(), kOutlier);
    for (const uint32_t group : groups_) {
      const uint32_t root = roots[group];
      if (root != kNoGroup && label_of_root[root] == kOutlier) {
        label_of_root[root] = static_cast<int32_t>(result.count++);
      }
      result.labels.push_back(root == kNoGroup ? kOutlier : label_of_root[root]);
    }
    const auto tile_of = [&](size_t begin, size_t end) {
      return checked_floats(points.slice(begin, end), rules_.metric, begin);
    };
    for (const uint32_t group : nearest_kept(points.count, tile_of)) {
      result.point_labels.push_back(group == kNoGroup ? kOutlier : label_of_root[roots[group]]);
    }
    return result;
  }

 private:
  PointSource source() const {
    return [this](size_t row, float* out) {
      const Rows one = rows_.slice(row, row + 1);
      if (rules_.metric != Metric::cosine) return widen(one, out);
      std::ranges::copy(checked_floats(one, rules_.metric, row).values(), out);
    };
  }

  Matrix as_queries(std::span<const uint32_t> rows) const {
    Matrix queries(rows.size(), rows_.dimension);
    const PointSource point = source();
    for (size_t i = 0; i < rows.size(); ++i) point(rows[i], queries.row(i));
    return queries;
  }

  double absolute_radius() const {
    std::vector<double> lengths;
    lengths.reserve(places_.size());
    for (const auto [key, offside] : places_) lengths.push_back(std::hypot(double{key}, offside));
    const auto upper = lengths.begin() + static_cast<ptrdiff_t>(lengths.size() / 2);
    std::ranges::nth_element(lengths, upper);
    const double lower =
        lengths.size() % 2 == 0 ? *std::max_element(lengths.begin(), upper) : *upper;
    const double length = rules_.radius * (lower + *upper) / 2;
    return length * length * (rules_.metric == Metric::cosine ? 0.5 : 1);
  }

  void aggregate(std::span<const uint32_t> block) {
    const Matrix queries = as_queries(block);
    const auto joining_first = [&](size_t first_query) {
      return [&, first_query](uint32_t query, Candidates starts) {
        uint32_t& group = groups_[block[first_query + query]];
        for (const uint32_t row : std::span(starts.positions, starts.size)) {
          group = std::min(group, groups_[row]);
        }
      };
    };
    const size_t earlier = starts_.rows.size();
    context_.for_slices(block.size(), kClusterTileRows, [&](size_t begin, size_t end) {
      BallScanner scanner = scanner_for(queries.view().slice(begin, end), radius_);
      scanner.read(rows_, joining_first(begin));
      sweep_keys(axis_, starts_.first(earlier), scanner);
    });
    BallScanner scanner = scanner_for(queries.view(), radius_);
    scanner.read(rows_, joining_first(0));
    for (uint32_t query = 0; query < block.size(); ++query) {
      const uint32_t row = block[query];
      if (groups_[row] == kNoGroup)
        scanner.measure(std::span(starts_.rows).subspan(earlier), query);
      if (groups_[row] != kNoGroup) continue;
      groups_[row] = static_cast<uint32_t>(starts_.rows.size());
      starts_.push_back(row, places_[row]);
    }
  }

  // For each group, the first of its cluster.
  std::vector<uint32_t> merge() const {
    const size_t count = starts_.rows.size();
    DisjointGroups clusters(count);
    std::mutex mutex;  // Guards `clusters`.
    context_.for_slices(count, kClusterTileRows, [&](size_t begin, size_t end) {
      const Matrix queries = as_queries(std::span(starts_.rows).subspan(begin, end - begin));
      BallScanner scanner = scanner_for(queries.view(), rules_.scale * rules_.scale * radius_);
      scanner.read(rows_, [&](uint32_t query, Candidates near) {
        const auto own = static_cast<uint32_t>(begin + query);
        const std::scoped_lock lock(mutex);
        for (const uint32_t row : std::span(near.positions, near.size)) {
          if (groups_[row] < own) clusters.join(groups_[row], own);
        }
      });
      sweep_keys(axis_, starts_.first(end), scanner);
    });
    std::vector<uint32_t> roots(count);
    for (uint32_t group = 0; group < count; ++group) roots[group] = clusters.root_of(group);
    return roots;
  }

  // Fills `kept_`, and gives each other group the root of its nearest there, or none.
  void set_outliers_apart(std::vector<uint32_t>& roots) {
    std::vector<uint32_t> sizes(roots.size());
    for (const uint32_t group : groups_) ++sizes[roots[group]];
    std::vector<uint32_t> strays;
    for (size_t group = 0; group < roots.size(); ++group) {
      const uint32_t row = starts_.rows[group];
      if (sizes[roots[group]] >= rules_.least_size) {
        kept_.push_back(row, places_[row]);
      } else {
        strays.push_back(row);
        roots[group] = kNoGroup;
      }
    }
    if (!rules_.reassigns || kept_.rows.empty()) return;
    const std::vector<uint32_t> nearest =
        nearest_kept(strays.size(), [&](size_t begin, size_t end) {
          return as_queries(std::span(strays).subspan(begin, end - begin));
        });
    for (size_t i = 0; i < strays.size(); ++i) roots[groups_[strays[i]]] = roots[nearest[i]];
  }

  // The group of each query's nearest start in `kept_`, by (distance, group).
  std::vector<uint32_t> nearest_kept(size_t count,
                                     const std::function<Matrix(size_t, size_t)>& tile_of) const {
    std::vector<uint32_t> nearest(count, kNoGroup);
    context_.for_slices(count, kClusterTileRows, [&](size_t begin, size_t end) {
      const Matrix queries = tile_of(begin, end);
      BallScanner scanner(queries.view(), rules_.metric, kNoLimit, context_);
      scanner.read(rows_, [&](uint32_t query, Candidates near) {
        for (size_t i = 0; i < near.size; ++i) {
          const std::pair found(near.scores[i], groups_[near.positions[i]]);
          if (found >= std::pair(scanner.radius(query), nearest[begin + query])) continue;
          scanner.set_radius(query, found.first);
          nearest[begin + query] = found.second;
        }
      });
      sweep_keys(axis_, kept_.first(kept_.rows.size()), scanner);
    });
    return nearest;
  }

  BallScanner scanner_for(MatrixView queries, double radius) const {
    return {queries, rules_.metric, float_at_most(radius), context_};
  }

  Rows rows_;
  ClusterRules rules_;
  const Context& context_;
  std::vector<float> axis_values_;
  PrincipalAxis axis_;
  std::vector<AxisPlace> places_;
  double radius_;
  std::vector<uint32_t> groups_;
  KeyedList starts_;
  // The starts of the clusters that are large enough.
  KeyedList kept_;
};

}  // namespace

Clusters cluster_by_radius(const Rows& rows, const Rows& points, const ClusterRules& rules,
                           const Context& context) {
  if (rules.metric == Metric::ip || rows.count > INT32_MAX || !(rules.radius >= 0)) {
    fail(ErrorCode::invalid_argument, "these rows cannot be clustered by these rules");
  }
  if (rows.count > 0) return Clusterer(rows, rules, context).run(points);
  Clusters none;
  none.radius = rules.is_relative ? 0 : rules.radius;
  none.point_labels.assign(points.count, kOutlier);
  return none;
}

}  // namespace nearfield
