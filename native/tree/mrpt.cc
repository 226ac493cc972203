#include "tree/mrpt.h"

#include <algorithm>
#include <cmath>

#include "tree/halving.h"
#include "tree/mrpt_ballot.h"

namespace nearfield {
namespace {

constexpr size_t kMostTrees = 1024;
constexpr size_t kUsualForestLeafRows = 256;
constexpr double kUsualVotedVisits = 1024;
// A row that is picked out costs about as much as this many in a scan.
constexpr size_t kScannedRowsPerCandidate = 4;

size_t whole_param(const SearchParams& params, std::string_view name, double fallback) {
  return static_cast<size_t>(std::clamp(std::ceil(param_or(params, name, fallback)), 1.0, 1e9));
}

class Mrpt final : public Tree {
 public:
  Mrpt(const PartSetup& setup, double density)
      : shape_{setup.numbers[0],
               checked_leaf_rows(setup.numbers.size() > 1 ? setup.numbers[1] : kUsualForestLeafRows,
                                 "MRPT100"),
               setup.dimension, density} {
    if (shape_.trees > kMostTrees) {
      fail(ErrorCode::invalid_argument, "MRPT takes at most ", kMostTrees, " trees, not ",
           shape_.trees, "; use MRPT100");
    }
    if (setup.metric == Metric::ip) {
      fail(ErrorCode::invalid_argument,
           "MRPT's leaves hold rows that lie close, not those with a high inner product; use "
           "HNSW32, or the metric l2 or cosine");
    }
  }

  const ForestShape& shape() const { return shape_; }

  bool is_exact() const override { return false; }
  std::vector<std::string> param_names() const override { return {"max_visits", "votes"}; }
  size_t bytes_per_row(const Codec& /*codec*/) const override {
    return shape_.trees * sizeof(uint32_t);
  }

  // Steps of `votes` would be few and far apart, and mean something else under a filter.
  std::vector<SearchParams> effort_ladder() const override {
    std::vector<SearchParams> ladder;
    for (size_t visits = 16; visits / 2 < most_votes(); visits *= 2) {
      for (const double factor : {1.0, 1.5}) {
        ladder.push_back({{"max_visits", factor * static_cast<double>(visits)}});
      }
    }
    return ladder;
  }

  std::optional<size_t> expected_visits(const SearchParams& params, size_t keep) const override {
    if (params.contains("votes")) {
      const size_t votes = whole_param(params, "votes", 1);
      return std::max(keep, most_votes() / votes / votes);
    }
    const size_t visits = visits_of(params, keep);
    return visits < most_votes() ? std::optional(visits) : std::nullopt;
  }

  BuiltTree build(const TreeSource& source, const Context& context) const override {
    return grow_forest(shape_, source, context);
  }
  void check(const Segment& segment) const override { Forest(shape_, segment).check(); }

  bool search(const TreeQueries& queries, const Member& member, RowFeeder& feeder) const override {
    const Forest forest(shape_, *member.segment);
    const size_t votes =
        queries.params.contains("votes") ? whole_param(queries.params, "votes", 1) : 0;
    const size_t wanted = votes > 0 ? queries.keep : visits_of(queries.params, queries.keep);
    const size_t live_votes = forest.trees * member.live_rows >> forest.depth;
    if (forest.depth == 0 || wanted >= live_votes ||
        wanted * kScannedRowsPerCandidate >= member.live_rows) {
      return false;
    }
    Ballot ballot(forest, member, queries.points);
    for (size_t query = 0; query < queries.points.rows; ++query) {
      feeder.start(query);
      ballot.route(query);
      const std::span<const uint32_t> rows =
          votes > 0 ? ballot.with_votes(votes, wanted) : ballot.most_voted(wanted);
      if (rows.empty()) {
        feeder.scan(member.all_rows());
      } else {
        feeder.measure(rows);
      }
    }
    return true;
  }

 private:
  static size_t visits_of(const SearchParams& params, size_t keep) {
    return std::max(keep, whole_param(params, "max_visits", kUsualVotedVisits));
  }
  size_t most_votes() const { return shape_.trees * shape_.leaf_rows; }

  ForestShape shape_;
};

}  // namespace

std::unique_ptr<Tree> make_mrpt(const PartSetup& setup) {
  return std::make_unique<Mrpt>(setup, 1 / std::sqrt(static_cast<double>(setup.dimension)));
}

std::unique_ptr<Tree> make_dense_mrpt(const PartSetup& setup) {
  return std::make_unique<Mrpt>(setup, 1);
}

const ForestShape& forest_shape_of(const Tree& tree) {
  return dynamic_cast<const Mrpt&>(tree).shape();
}

}  // namespace nearfield
