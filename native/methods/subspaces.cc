// Each subspace is spanned by 9 consecutive descriptors, as in the paper.
#include <functional>

#include "base/random.h"
#include "math/distances.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "subspace/subspace_search.h"

namespace nearfield::methods {
namespace {

constexpr size_t kSpanRank = 9;
// The paper has 111,111, whose images take 6 GB.
constexpr size_t kSubspaces = 20'000;
constexpr size_t kSpanQueries = 100;
constexpr size_t kSpanNeighbours = 10;
constexpr double kSpanRecall = 0.9;

// The first groups that are independent.
std::vector<uint8_t> independent_groups(const Rows& points) {
  std::vector<uint8_t> bases;
  const Rows groups = {points.data, points.count / kSpanRank, kSpanRank * points.dimension,
                       points.type};
  for (size_t row = 0; row < groups.count && bases.size() < kSubspaces * groups.dimension; ++row) {
    try {
      check_bases(groups.slice(row, row + 1), kSpanRank, row);
    } catch (const RowError&) {
      continue;
    }
    bases.insert(bases.end(), groups.row(row), groups.row(row + 1));
  }
  return bases;
}

double seconds_of(const std::function<void()>& action) {
  const double start = cpu_seconds();
  action();
  return cpu_seconds() - start;
}

// Returns the seconds that one distance takes.
double check_solver(const std::string& name, const SubspaceGeometry& geometry, const Rows& bases,
                    const Rows& queries) {
  constexpr size_t kCases = 1000;
  const QueryPoints points(queries.slice(0, kCases), 0);
  Regression regression(geometry);
  Basis basis(geometry.rank, geometry.dimension);
  std::vector<DistanceBounds> found(kCases);
  const double seconds = seconds_of([&] {
    for (size_t i = 0; i < kCases; ++i) {
      basis.assign(bases.slice(i, i + 1));
      found[i] = regression.solve(basis, points.point(i));
    }
  });
  double gap = 0;
  double change = 0;
  Matrix mixed(1, bases.dimension);
  for (size_t i = 0; i < kCases; ++i) {
    // Each vector becomes the sum of those up to it.
    widen(bases.slice(i, i + 1), mixed.row(0));
    for (size_t j = geometry.dimension; j < bases.dimension; ++j) {
      mixed.row(0)[j] += mixed.row(0)[j - geometry.dimension];
    }
    basis.assign(as_rows(mixed.view()));
    const double other = regression.solve(basis, points.point(i)).upper;
    gap = std::max(gap, found[i].relative_gap());
    change = std::max(change, std::fabs(other / found[i].upper - 1));
  }
  at_most(name + ", widest relative duality gap of 1,000", gap, 1e-5);
  at_most(name + ", most that another basis changes a distance by", change, 1e-5);
  report(name + ", microseconds to solve", 1e6 * seconds / kCases);
  return seconds / kCases;
}

struct Outcome {
  double recall;
  double verified;
  // For each query.
  double seconds;
};

class Questions {
 public:
  Questions(const TestIndex& any, const Rows& queries) : queries_(queries) {
    exact_seconds = seconds_of([&] { truth_ = ask(any, queries, kNoLimit); }) / count();
  }

  Outcome put_to(const TestIndex& index, double theta) const {
    std::vector<SubspaceAnswer> answers;
    Outcome outcome = {0, 0, seconds_of([&] { answers = ask(index, queries_, theta); }) / count()};
    for (size_t query = 0; query < answers.size(); ++query) {
      for (const ScoredRow& row : answers[query].rows) {
        if (row.score <= truth_[query].rows.back().score) outcome.recall += 1;
      }
      outcome.verified += static_cast<double>(answers[query].verified);
    }
    outcome.recall /= count() * kSpanNeighbours;
    outcome.verified /= count() * static_cast<double>(index.segments.live_rows());
    return outcome;
  }

  double seconds_alone(const TestIndex& index, double theta) const {
    constexpr size_t kTimed = 10;
    const auto ask_each = [&] {
      for (size_t i = 0; i < kTimed; ++i) ask(index, queries_.slice(i, i + 1), theta);
    };
    return seconds_of(ask_each) / kTimed;
  }

  double theta_for(const TestIndex& index, double recall) const {
    const std::vector<SearchParams> ladder = index.model.subspaces()->effort_ladder();
    double low = ladder[1].at("theta");
    double high = ladder[ladder.size() - 3].at("theta");
    for (int halving = 0; halving < 7; ++halving) {
      const double middle = std::sqrt(low * high);
      (put_to(index, middle).recall >= recall ? high : low) = middle;
    }
    return high;
  }

  double exact_seconds;

 private:
  static std::vector<SubspaceAnswer> ask(const TestIndex& index, const Rows& points, double theta) {
    return search_subspaces(*index.model.subspaces(), index.segments,
                            {.points = points, .k = kSpanNeighbours, .theta = theta},
                            test_context());
  }
  double count() const { return static_cast<double>(queries_.count); }

  Rows queries_;
  std::vector<SubspaceAnswer> truth_;
};

// Six coordinates of each are far out.
Matrix with_outliers(const Rows& queries) {
  Matrix floats(queries.count, queries.dimension);
  widen(queries, floats.row(0));
  Random random(1);
  for (size_t query = 0; query < queries.count; ++query) {
    for (const uint32_t i : random.choose(6, queries.dimension)) floats.row(query)[i] = 1000;
  }
  return floats;
}

class Study {
 public:
  Study(const Rows& bases, const Rows& queries, double p)
      : name_(concat("Subspaces (", bases.count, "), p = ", p)),
        bases_(bases),
        geometry_{kSpanRank, queries.dimension, p},
        solve_seconds_(check_solver(name_, geometry_, bases, queries)),
        flat_(build("Flat")),
        outliers_(with_outliers(queries.slice(0, kSpanQueries / 2))),
        asked_(flat_, queries.slice(0, kSpanQueries)),
        held_out_(flat_, queries.slice(kSpanQueries, 2 * kSpanQueries)),
        corrupted_(flat_, as_rows(outliers_.view())) {
    report(name_ + ", Flat: ms a query", 1e3 * asked_.exact_seconds);
    report(name_ + ", Flat: ms a query alone", 1e3 * asked_.seconds_alone(flat_, kNoLimit));
    report(name_ + ", Flat: speed-up over solving all", speed_up(asked_.exact_seconds));
    examine(build("LeastSquares"));
  }

  const std::string& name() const { return name_; }
  const Questions& asked() const { return asked_; }

  TestIndex build(const std::string& spec) const {
    return {
        spec, bases_, {.threads = available_threads(), .partitions = 8, .subspaces = geometry_}};
  }

  Outcome examine(const TestIndex& index, const std::string& note = "") const {
    const std::string name = concat(name_, ", ", index.model.spec(), note);
    const double theta = held_out_.theta_for(index, kSpanRecall);
    const Outcome outcome = asked_.put_to(index, theta);
    const std::string recall = name + ": recall@10, with theta from other queries";
    const bool is_papers = index.model.subspaces()->sketches()->are_projected();
    is_papers ? at_least(recall, outcome.recall, 0.87) : report(recall, outcome.recall);
    at_most(name + ": share verified", outcome.verified, 0.15);
    report(name + ": ms a query", 1e3 * outcome.seconds);
    report(name + ": ms a query alone", 1e3 * asked_.seconds_alone(index, theta));
    report(name + ": speed-up over solving all", speed_up(outcome.seconds));
    const auto images = static_cast<double>(index.model.subspaces()->sketches()->count());
    report(name + ": gamma", images * speed_up(asked_.put_to(index, 0).seconds));
    const Outcome corrupted = corrupted_.put_to(index, theta);
    report(name + ": recall@10 with outliers", corrupted.recall);
    report(name + ": share verified with outliers", corrupted.verified);
    return outcome;
  }

 private:
  double speed_up(double seconds) const {
    return solve_seconds_ * static_cast<double>(bases_.count) / seconds;
  }

  std::string name_;
  Rows bases_;
  SubspaceGeometry geometry_;
  double solve_seconds_;
  TestIndex flat_;
  Matrix outliers_;
  Questions asked_;
  Questions held_out_;
  Questions corrupted_;
};

}  // namespace

void check_subspaces(const Dataset& sift) {
  const std::vector<uint8_t> bytes = independent_groups(sift.base());
  const size_t length = kSpanRank * sift.base().dimension;
  const Rows bases = {bytes.data(), bytes.size() / length, length, ElementType::uint8};
  {
    const Study l1(bases, sift.queries(), 1);
    const Outcome paper = l1.examine(l1.build("StableLSH12x3"));
    const TestIndex single = l1.build("StableLSH1x1");
    const double theta = l1.asked().theta_for(single, paper.recall);
    at_most(l1.name() + ": share that 3 of 12 verify, over that of 1 of 1 at equal recall",
            paper.verified / l1.asked().put_to(single, theta).verified, 0.5);
    l1.examine(l1.build("StableLSH"), " (tuned)");
  }
  const Study lp(bases, sift.queries(), 1.2);
  lp.examine(lp.build("StableLSH10x3"));
}

}  // namespace nearfield::methods
