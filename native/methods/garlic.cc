// GARLIC: what its bins, its refinements and its covariances are worth, beside k-means cells.
#include <array>
#include <numeric>

#include "math/distances.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "train/assigner.h"
#include "train/kmeans.h"
#include "tree/bin_visit.h"

namespace nearfield::methods {
namespace {

constexpr size_t kGarlicRows = 100'000;
constexpr size_t kGarlicQueries = 1000;
constexpr size_t kLearningRows = 10'000;
constexpr size_t kFirstGaussians = 32;
constexpr size_t kGarlicThreads = 2;
constexpr size_t kManyLists = 4096;
constexpr BinEffort kPapersEffort = {.gaussians = 1, .bins = 29};

// The rows that a query is compared with. Those are ranked exactly, so they decide its recall.
using Finder = std::function<std::vector<uint32_t>(size_t query)>;

struct Yield {
  double recall = 0;
  double candidates = 0;
};

struct Task {
  Task(Matrix all_rows, Matrix all_queries)
      : rows(std::move(all_rows)),
        queries(std::move(all_queries)),
        exam(as_rows(rows.view()), as_rows(queries.view()), Metric::l2) {}

  Yield yield_of(const Finder& find) const {
    Yield yield;
    const auto count = static_cast<double>(queries.rows());
    for (size_t query = 0; query < queries.rows(); ++query) {
      const std::vector<uint32_t> found = find(query);
      yield.candidates += static_cast<double>(found.size()) / count;
      for (const uint64_t row : exam.nearest(query)) {
        if (std::ranges::find(found, row) != found.end())
          yield.recall += 1 / (Exam::kNeighbours * count);
      }
    }
    return yield;
  }

  Matrix rows;
  Matrix queries;
  Exam exam;
};

class GaussianCells {
 public:
  GaussianCells(const Task& task, const GaussianSetup& setup, size_t learning_rows = kLearningRows)
      : is_full_(setup.covariance == Covariance::full),
        seconds_(-cpu_seconds()),
        cells_(spread_sample(task.rows.view(), 8 * learning_rows).view(), learning_rows, setup, 1,
               test_context(kGarlicThreads)) {
    seconds_ += cpu_seconds();
    const auto point = [&](size_t row, float* out) {
      std::copy_n(task.rows.row(row), task.rows.columns(), out);
    };
    table_ = cells_.table_of(task.rows.rows(), point, test_context(kGarlicThreads));
    queries_ = cells_.standardized(task.queries.view());
    distances_ = mahalanobis_distances(cells_.whiteners(), queries_.view());
  }

  size_t count() const { return cells_.count(); }
  // In units of one plain distance, which is all that a diagonal factor needs.
  double routing() const {
    return static_cast<double>(count() * (is_full_ ? queries_.columns() + 1 : 2)) / 2;
  }

  void describe(const std::string& name) const {
    report(name + ": Gaussians", static_cast<double>(count()));
    report(name + ": memberships of a row",
           static_cast<double>(table_.rows.size()) / static_cast<double>(table_.order.size()));
    report(name + ": core-seconds to train", seconds_);
  }

  Finder finder(const BinEffort& effort) const {
    const auto visit =
        std::make_shared<BinVisit>(cells_, table_.view(), table_.order.size(), nullptr);
    return [this, visit, effort](size_t query) {
      std::vector<uint32_t> found;
      for (const uint32_t row :
           visit->candidates(queries_.row(query), distances_.row(query), effort, 0)) {
        found.push_back(table_.order[row]);
      }
      return found;
    };
  }

  // As the index's ladder rises.
  Finder at_step(size_t probes) const {
    const double share = probes == 0 ? 0.1 : 0.3 + 0.1 * std::log2(probes);
    return finder(BinEffort::of({{"nprobe", probes}, {"keep_share", share}}));
  }

 private:
  bool is_full_;
  double seconds_;
  GarlicCells cells_;
  BinTable table_;
  Matrix queries_;
  Matrix distances_;
};

struct WholeBuckets {
  double routing() const { return cells.routing(); }
  Finder at_step(size_t probes) const { return cells.finder({.gaussians = probes}); }

  const GaussianCells& cells;
};

class KmeansCells {
 public:
  KmeansCells(const Task& task, size_t count)
      : task_(task),
        centroids_(
            kmeans(spread_sample(task.rows.view(), std::max(64 * count, 8 * kLearningRows)).view(),
                   count, 1, test_context(kGarlicThreads))
                .centroids),
        lists_(centroids_.rows()) {
    const auto nearest = Assigner(centroids_.view(), Precision::floats)
                             .assign_all(task.rows.view(), test_context(kGarlicThreads));
    for (uint32_t row = 0; row < nearest.size(); ++row) lists_[nearest[row]].push_back(row);
    for (size_t query = 0; query < task.queries.rows(); ++query)
      orders_.push_back(order_for(query));
  }

  double routing() const { return static_cast<double>(lists_.size()); }

  // Step 0 finds nothing, as a start for what lies below one list.
  Finder at_step(size_t probes) const {
    return [this, probes](size_t query) {
      std::vector<uint32_t> found;
      for (size_t rank = 0; rank < std::min(probes, lists_.size()); ++rank) {
        const std::vector<uint32_t>& list = lists_[orders_[query][rank].second];
        found.insert(found.end(), list.begin(), list.end());
      }
      return found;
    };
  }

 private:
  using Order = std::vector<std::pair<float, uint32_t>>;

  Order order_for(size_t query) const {
    Order order;
    for (uint32_t i = 0; i < lists_.size(); ++i) {
      order.emplace_back(
          squared_distance(task_.queries.row(query), centroids_.row(i), centroids_.columns()), i);
    }
    std::ranges::sort(order);
    return order;
  }

  const Task& task_;
  Matrix centroids_;
  Buckets lists_;
  std::vector<Order> orders_;
};

// Between the two steps that reach just less and just more.
template <typename Cells>
void report_costs(const std::string& name, const Task& task, const Cells& cells) {
  Yield below;
  Yield above;
  size_t probes = 0;
  for (const double recall : {0.5, 0.7, 0.9}) {
    for (; above.recall < recall; probes += 1 + probes / 4) {
      below = std::exchange(above, task.yield_of(cells.at_step(probes)));
    }
    const double candidates = std::lerp(below.candidates, above.candidates,
                                        (recall - below.recall) / (above.recall - below.recall));
    report(concat(name, ": candidates for recall ", recall), candidates);
    report(concat(name, ": with routing, distances for recall ", recall),
           candidates + cells.routing());
  }
}

void check_bins(const std::string& name, const Task& task, const GaussianCells& cells) {
  const Finder whole = cells.finder({});
  for (const BinDistance distance : {BinDistance::cartesian, BinDistance::spherical}) {
    const Finder binned = cells.finder({.bins = kPapersEffort.bins, .distance = distance});
    Random random(1);
    const Yield by_chance = task.yield_of([&](size_t query) {
      const std::vector<uint32_t> bucket = whole(query);
      std::vector<uint32_t> drawn = random.choose(binned(query).size(), bucket.size());
      for (uint32_t& row : drawn) row = bucket[row];
      return drawn;
    });
    const Yield yield = task.yield_of(binned);
    const std::string which =
        concat(name, ", 30% of bins by ",
               distance == BinDistance::cartesian ? "Cartesian" : "spherical", " distance: ");
    report(which + "candidates", yield.candidates);
    report(which + "recall", yield.recall);
    at_least(which + "recall over that of a random subset", yield.recall / by_chance.recall, 1.3);
  }
}

void compare_with_kmeans(const std::string& name, const Task& task, const GaussianCells& cells) {
  cells.describe(name);
  check_bins(name, task, cells);
  report_costs(name, task, cells);
  report_costs(name + ", without bins", task, WholeBuckets{cells});
  for (const size_t lists : {cells.count(), kManyLists}) {
    report_costs(concat(name, ", IVF", lists), task, KmeansCells(task, lists));
  }
}

void check_on_sift(const Dataset& sift) {
  Matrix rows(kGarlicRows, sift.base().dimension);
  for (size_t i = 0; i < rows.rows(); ++i) {
    const size_t row = i * sift.base().count / rows.rows();
    widen(sift.base().slice(row, row + 1), rows.row(i));
  }
  Matrix queries(kGarlicQueries, rows.columns());
  widen(sift.queries().slice(0, queries.rows()), queries.row(0));
  const Task task(std::move(rows), std::move(queries));
  const auto per_candidate = [&](const std::string& name, const GaussianCells& cells) {
    const Yield yield = task.yield_of(cells.finder(kPapersEffort));
    report(name + ": recall per candidate x 1e5", 1e5 * yield.recall / yield.candidates);
    return yield.recall / yield.candidates;
  };
  const std::string name = "Garlic32 on 100,000 of photo-SIFT";
  const GaussianCells full(task, {kFirstGaussians, 8 * kFirstGaussians});
  compare_with_kmeans(name, task, full);
  const double refined = per_candidate(name, full);
  const double fixed =
      per_candidate(name + ", unrefined", GaussianCells(task, {kFirstGaussians, kFirstGaussians}));
  at_least(name + ": recall per candidate, over that without split and clone", refined / fixed,
           1.5);
  for (const Covariance covariance : {Covariance::diagonal, Covariance::isotropic}) {
    const std::string variant =
        name + (covariance == Covariance::diagonal ? ", diagonal" : ", isotropic");
    const GaussianCells cells(task, {kFirstGaussians, 8 * kFirstGaussians, covariance});
    cells.describe(variant);
    per_candidate(variant, cells);
    report_costs(variant, task, cells);
  }
}

// Each pixel is the mean of four.
Matrix halved_images(const Rows& images) {
  constexpr size_t kSide = 28;
  Matrix halved(images.count, kSide * kSide / 4, 0);
  std::array<float, kSide * kSide> pixels;
  for (size_t row = 0; row < images.count; ++row) {
    widen(images.slice(row, row + 1), pixels.data());
    for (size_t i = 0; i < pixels.size(); ++i) {
      halved.row(row)[i / kSide / 2 * (kSide / 2) + i % kSide / 2] += pixels[i] / 4;
    }
  }
  return halved;
}

// Of the vote of a query's `k` nearest candidates. A tie goes to the nearest.
double vote_accuracy(const Task& task, const Finder& find, size_t k, Bytes classes, Bytes truth) {
  double right = 0;
  for (size_t query = 0; query < task.queries.rows(); ++query) {
    std::vector<std::pair<float, uint32_t>> voters;
    for (const uint32_t row : find(query)) {
      voters.emplace_back(
          squared_distance(task.queries.row(query), task.rows.row(row), task.rows.columns()), row);
    }
    std::ranges::sort(voters);
    voters.resize(std::min(k, voters.size()));
    std::array<size_t, 256> votes = {};
    for (const auto& [distance, row] : voters) ++votes[classes[row]];
    const auto winner = std::ranges::max_element(
        voters, {}, [&](const auto& voter) { return votes[classes[voter.second]]; });
    if (winner != voters.end() && classes[winner->second] == truth[query]) ++right;
  }
  return right / static_cast<double>(task.queries.rows());
}

void check_on_fashion(const Dataset& fashion, const std::string& folder) {
  const Task task(halved_images(fashion.base()),
                  halved_images(fashion.queries().slice(0, 2 * kGarlicQueries)));
  const std::string name = "Garlic32 on Fashion-MNIST at 14 x 14";
  const GaussianCells cells(task, {kFirstGaussians, 8 * kFirstGaussians}, kLearningRows / 2);
  compare_with_kmeans(name, task, cells);

  const MappedFile classes(folder + "/base.labels");
  const MappedFile truth(folder + "/query.labels");
  const KmeansCells lists(task, cells.count());
  const Finder exact = [&](size_t query) {
    return std::vector<uint32_t>(task.exam.nearest(query).begin(), task.exam.nearest(query).end());
  };
  const auto report_vote = [&](const std::string& of, const Finder& find, size_t k) {
    report(concat(name, ": accuracy of the vote of ", of),
           vote_accuracy(task, find, k, classes.bytes(), truth.bytes()));
  };
  report_vote("all candidates", cells.finder(kPapersEffort), SIZE_MAX);
  report_vote("their nearest 10", cells.finder(kPapersEffort), 10);
  report_vote("all of one IVF list", lists.at_step(1), SIZE_MAX);
  report_vote("its nearest 10", lists.at_step(1), 10);
  report_vote("the exact nearest 10", exact, 10);
}

}  // namespace

void check_garlic(const Dataset& sift, const Dataset& fashion, const std::string& fashion_folder) {
  check_on_sift(sift);
  check_on_fashion(fashion, fashion_folder);
}

}  // namespace nearfield::methods
