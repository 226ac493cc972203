#include <algorithm>
#include <cmath>
#include <set>

#include "methods/support.h"
#include "partition/multi_sequence.h"
#include "train/assigner.h"
#include "train/product_quantizer.h"
#include "train/rotation.h"

namespace nearfield::methods {
namespace {

// The bound is 1e-4. It is in millionths, as figures are printed with few digits.
void check_scores(const std::string& method, const Dataset& sift, const TestIndex& index) {
  const Scores scores = compare_with_decoded(sift, index);
  at_most(method + ": worst score against decoded rows, in millionths", 1e6 * scores.worst_error,
          100);
  at_most(method + ": top 100 against a scan of decoded rows, in millionths",
          1e6 * scores.worst_rank_error, 100);
}

void check_pruning(const std::string& method, const Dataset& sift, const TestIndex& index,
                   const Shortlist& plain, double share, double bound) {
  at_least(method + ": the baseline's shortlist recall", 1 - plain.misses, 0.7);
  at_most(method + ": the baseline's shortlist recall", 1 - plain.misses, 0.9);
  at_most(method + ": misses at equal codes, over the baseline's",
          misses_at(sift, index, plain.codes, share) / plain.misses, bound);
}

Matrix centroids_of(const Model& model) {
  Matrix centroids(model.partitioner().cell_count(), model.coded_dimension());
  std::vector<float> scratch(centroids.columns());
  for (size_t cell = 0; cell < centroids.rows(); ++cell) {
    std::copy_n(model.partitioner().anchor(cell, 0, scratch.data()), scratch.size(),
                centroids.row(cell));
  }
  return centroids;
}

// The other centroids, nearest first, with their squared distances.
std::vector<std::pair<double, size_t>> neighbours_of(const Matrix& centroids, size_t cell) {
  std::vector<std::pair<double, size_t>> others;
  for (size_t other = 0; other < centroids.rows(); ++other) {
    if (other == cell) continue;
    others.emplace_back(
        squared_distance(centroids.row(cell), centroids.row(other), centroids.columns()), other);
  }
  std::ranges::sort(others);
  return others;
}

// The share of rows for which a search of all edges finds one that is nearer than the stored
// anchor, by more than the rounding of lambda accounts for.
double share_on_wrong_edge(const Dataset& sift, const Model& vlq, const Matrix& centroids) {
  const size_t edges = vlq.partitioner().form().groups;
  const size_t dimension = centroids.columns();
  const Matrix rows = unseen_rows(sift, vlq);
  Matrix offsets = copy_of(rows.view());
  const Places places = vlq.place(offsets);
  double wrong = 0;
  for (size_t row = 0; row < rows.rows(); ++row) {
    const size_t cell = places.lists[row] / edges;
    const double a = plain_distance(Metric::l2, rows.row(row), centroids.row(cell), dimension);
    const auto neighbours = neighbours_of(centroids, cell);
    double least = a;
    for (const auto& [e, other] : std::span(neighbours).first(edges)) {
      const double b = plain_distance(Metric::l2, rows.row(row), centroids.row(other), dimension);
      const double lambda = std::clamp((a + e - b) / (2 * e), 0.0, 1.0);
      least = std::min(least, (1 - lambda) * a + lambda * b + (lambda * lambda - lambda) * e);
    }
    wrong +=
        std::fabs(dot(offsets.row(row), offsets.row(row), dimension) - least) > 1e-3 * a ? 1 : 0;
  }
  return wrong / static_cast<double>(rows.rows());
}

double searches_that_differ(const Dataset& sift, const TestIndex& index) {
  const Rows queries = sift.queries().slice(0, 256);
  const SearchParams params = {{"nprobe", 16}, {"keep_share", 0.25}};
  const Hits expected = index.search({queries, 100, false, params});
  double differing = 0;
  for (const size_t shards : {1, 2, 3}) {
    const SegmentSet segments =
        index.open(index.encode(sift.base(), {.threads = 2, .partitions = shards}));
    for (const size_t tile : {1, 7, 256}) {
      std::vector<uint64_t> ids;
      for (size_t first = 0; first < queries.count; first += tile) {
        const SearchRequest request = {queries.slice(first, std::min(queries.count, first + tile)),
                                       100, false, params};
        const Hits hits = search(index.model, segments, request, test_context());
        ids.insert(ids.end(), hits.ids.numbers.begin(), hits.ids.numbers.end());
      }
      differing += ids != expected.ids.numbers ? 1 : 0;
    }
  }
  return differing;
}

// A cell's nearest subcentroid is alpha of the way to its nearest neighbour.
double median_alpha(const Model& grouped, const Matrix& centroids) {
  const size_t groups = grouped.partitioner().form().groups;
  std::vector<float> scratch(centroids.columns());
  std::vector<double> alphas;
  for (size_t cell = 0; cell < centroids.rows(); ++cell) {
    double least = INFINITY;
    for (size_t list = cell * groups; list < (cell + 1) * groups; ++list) {
      const float* anchor = grouped.partitioner().anchor(list, 0, scratch.data());
      least =
          std::min<double>(least, squared_distance(anchor, centroids.row(cell), scratch.size()));
    }
    alphas.push_back(std::sqrt(least / neighbours_of(centroids, cell)[0].first));
  }
  std::ranges::sort(alphas);
  return alphas[alphas.size() / 2];
}

void check_graph_probing(const Dataset& sift) {
  constexpr double kCells = 16384;
  const TestIndex index = sift.build("GroupedIVF16384x64,PQ8");
  const SearchParams walked = {{"nprobe", 128}};
  at_most("GroupedIVF16384: R@10 lost by probing through HNSW",
          recall_at_10(sift, index, {{"nprobe", 128}, {"ef_search", kCells}}) -
              recall_at_10(sift, index, walked),
          0.005);
  const Matrix queries = unseen_rows(sift, index.model);
  const std::unique_ptr<Guide> guide = index.model.partitioner().guide();
  Tour tour;
  double choosing = 0;
  double scoring = 0;
  for (size_t query = 0; query < queries.rows(); ++query) {
    guide->start(queries.row(query));
    choosing += guide->choose(walked, tour.cells);
    guide->score(tour);
    scoring += guide->distances_computed();
  }
  const auto count = static_cast<double>(queries.rows());
  at_most("GroupedIVF16384: share of the centroids that probing measures",
          choosing / count / kCells, 0.25);
  report("GroupedIVF16384: distances in the group stage, for each group",
         scoring / count / (128 * 64));
}

// A multi-index of two codebooks, side by side in `words`, on rows that are already rotated.
struct PlainImi {
  double distortion = 0;
  // The share of queries whose nearest row is among their first 200 candidates.
  double shortlist_recall = 0;

  PlainImi(const Dataset& data, MatrixView words, MatrixView rows, MatrixView queries) {
    const size_t middle = rows.columns / 2;
    const auto half = [middle](MatrixView whole, size_t which) {
      return which == 0 ? whole.column_slice(0, middle) : whole.column_slice(middle, whole.columns);
    };
    std::vector<size_t> cells(rows.rows);
    for (size_t which = 0; which < 2; ++which) {
      const MatrixView own = half(words, which);
      const auto nearest =
          Assigner(own, Precision::floats).assign_all(half(rows, which), test_context(2));
      for (size_t row = 0; row < rows.rows; ++row) {
        cells[row] = cells[row] * words.rows + nearest[row];
        distortion +=
            squared_distance(half(rows, which).row(row), own.row(nearest[row]), own.columns);
      }
    }
    std::vector<double> sizes(words.rows * words.rows);
    for (const size_t cell : cells) ++sizes[cell];

    MultiSequence pairs;
    Matrix scores(2, words.rows);
    for (size_t query = 0; query < queries.rows; ++query) {
      for (size_t i = 0; i < 2 * words.rows; ++i) {
        const MatrixView own = half(words, i / words.rows);
        scores.values()[i] = squared_distance(half(queries, i / words.rows).row(query),
                                              own.row(i % words.rows), own.columns);
      }
      pairs.reset(scores.values().first(words.rows), scores.values().last(words.rows));
      for (double room = 200; room > 0;) {
        const MultiSequence::Pair pair = pairs.pop();
        const size_t cell = pair.first * words.rows + pair.second;
        // The last cell counts by the share of it that fits.
        if (cell == cells[data.nearest(query)])
          shortlist_recall += std::min(1.0, room / sizes[cell]);
        room -= sizes[cell];
      }
    }
    shortlist_recall /= static_cast<double>(queries.rows);
  }
};

void check_rotation(const Dataset& fashion) {
  const Context& context = test_context(available_threads());
  Matrix rows = checked_floats(fashion.base(), Metric::l2, 0);
  Matrix queries = checked_floats(fashion.queries(), Metric::l2, 0);
  const std::vector<float> mean = column_means(rows.view());
  subtract_from_rows(rows, mean.data());
  subtract_from_rows(queries, mean.data());
  const Matrix sample = spread_sample(rows.view(), 16384);

  const LearnedRotation learned = learn_rotation(sample.view(), {2, 64, 20}, 1, context);
  at_most("IMI on Fashion-MNIST: max |RR' - I|, in millionths",
          1e6 * distance_from_orthonormal(learned.matrix.view()), 100);
  double rises = 0;
  for (size_t round = 1; round < learned.errors.size(); ++round) {
    rises += learned.errors[round] > learned.errors[round - 1] ? 1 : 0;
  }
  at_most("IMI on Fashion-MNIST: rounds in which distortion rises", rises, 0);

  // As many iterations of k-means as the rotation had.
  ProductQuantizer unrotated(rows.columns(), 2, 64);
  unrotated.train(sample.view(), 1, context);
  unrotated.improve(sample.view(), 40, context);
  const PlainImi before(fashion, unrotated.words(), rows.view(), queries.view());
  const PlainImi after(fashion, learned.codewords.view(),
                       multiply_rows(rows.view(), learned.matrix.view(), context).view(),
                       multiply_rows(queries.view(), learned.matrix.view(), context).view());
  at_most("IMI on Fashion-MNIST: distortion, over that without rotation",
          after.distortion / before.distortion, 0.97);
  at_least("IMI on Fashion-MNIST: shortlist recall gained by rotation",
           after.shortlist_recall - before.shortlist_recall, 0);
}

}  // namespace

void check_vlq(const Dataset& sift) {
  const TestIndex plain = sift.build("IVF256,PQ8");
  const TestIndex vlq = sift.build("VLQ256x32,PQ8");
  check_scores("VLQ", sift, vlq);
  at_most("VLQ: queries that scan other rows than the baseline, unpruned",
          share_with_other_rows(sift, vlq, plain, 8), 0);

  at_most("VLQ: rows that are not on their nearest edge",
          share_on_wrong_edge(sift, vlq.model, centroids_of(plain.model)), 0);
  const uint8_t* lambdas = vlq.segments.members()[0].segment->columns().lambdas;
  at_least("VLQ: distinct lambda bytes", std::set(lambdas, lambdas + sift.base().count).size(),
           128);
  const double energy = offset_energy(sift, vlq);
  at_most("VLQ: squared offset, over the baseline's", energy / offset_energy(sift, plain), 0.92);
  at_most("VLQ: squared offset, over that of GroupedIVF256x32",
          energy / offset_energy(sift, sift.build("GroupedIVF256x32,PQ8")), 1);
  at_most("VLQ: coding error, over the baseline's",
          coding_error(sift, vlq) / coding_error(sift, plain), 0.98);

  const Shortlist usual = usual_shortlist(sift, plain);
  check_pruning("VLQ", sift, vlq, usual, 0.25, 0.7);
  report("IVF1024: the same",
         misses_at(sift, sift.build("IVF1024,PQ8"), usual.codes) / usual.misses);
  at_most("VLQ: combinations of shards and tiles with another top 100",
          searches_that_differ(sift, vlq), 0);
}

void check_imi(const Dataset& sift, const Dataset& fashion) {
  const TestIndex imi = sift.build("IMI2x8,PQ8");
  check_scores("IMI", sift, imi);
  const double plain_misses = misses_at(sift, sift.build("IVF256,PQ8"), 5000);
  at_most("IMI: misses at 5,000 codes, over IVF256's", misses_at(sift, imi, 5000) / plain_misses,
          0.6);
  report("IVF4096: the same", misses_at(sift, sift.build("IVF4096,PQ8"), 5000) / plain_misses);
  report("IMI: share of cells that are empty",
         1 - static_cast<double>(imi.segments.members()[0].segment->lists().size()) / 65536);
  check_rotation(fashion);
}

void check_grouped_ivf(const Dataset& sift) {
  const TestIndex plain = sift.build("IVF1024_HNSW16,PQ8");
  const TestIndex grouped = sift.build("GroupedIVF1024x64,PQ8");
  const TestIndex with_floats = sift.build("GroupedIVF1024x64_Nfloat,PQ8");
  check_scores("GroupedIVF", sift, with_floats);
  const SearchParams params = {{"nprobe", 64}};
  at_most("GroupedIVF: R@10 lost by the norm byte",
          recall_at_10(sift, with_floats, params) - recall_at_10(sift, grouped, params), 0.01);
  at_most("GroupedIVF: queries that scan other rows than the baseline, unpruned",
          share_with_other_rows(sift, grouped, plain, 8), 0);

  const double alpha = median_alpha(grouped.model, centroids_of(plain.model));
  at_least("GroupedIVF: median alpha", alpha, 0.1);
  at_most("GroupedIVF: median alpha", alpha, 0.5);
  at_most("GroupedIVF: squared offset, over the baseline's",
          offset_energy(sift, grouped) / offset_energy(sift, plain), 0.95);
  at_most("GroupedIVF: coding error, over the baseline's",
          coding_error(sift, grouped) / coding_error(sift, plain), 0.98);

  check_pruning("GroupedIVF", sift, grouped, usual_shortlist(sift, plain), 0.5, 0.85);
  check_graph_probing(sift);
}

}  // namespace nearfield::methods
