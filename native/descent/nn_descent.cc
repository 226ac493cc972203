#include "descent/nn_descent.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "descent/rounds.h"

namespace nearfield {
namespace descent {
namespace {

constexpr size_t kSliceRows = 1024;

Cells train_cells(const Rows& rows, const TableShape& shape, uint64_t seed,
                  const Context& context) {
  const size_t count = Cells::sample_rows(rows.count, rows.dimension);
  Buffer<uint8_t> sample(count * rows.row_bytes());
  for (size_t i = 0; i < count; ++i) {
    std::memcpy(&sample[i * rows.row_bytes()], rows.row(i * rows.count / count), rows.row_bytes());
  }
  return Cells::train({sample.data(), count, rows.dimension, rows.type}, rows.count, shape, seed,
                      context);
}

// Gives rows their positions, and takes the result back to the rows.
class Descent {
 public:
  Descent(const Rows& rows, Metric metric, const DescentOptions& options, const Context& context)
      : options_(options),
        context_(context),
        shape_{rows.dimension, rows.type, metric, options.l1, options.k},
        order_(rows.count),
        rounds_(shape_, rows.count, options) {
    if (options.start == DescentStart::cells) {
      start_from_cells(rows);
      return;
    }
    std::iota(order_.begin(), order_.end(), 0);
    set_vectors(rows);
    rounds_.start_at_random(context);
  }

  uint64_t run_round(size_t round) { return rounds_.run_round(round, context_); }

  void write(NeighbourGraph& graph) {
    const size_t k = shape_.k;
    graph.neighbours = Buffer<uint32_t>(rows() * k);
    graph.distances = Buffer<float>(rows() * k);
    graph.evaluations = rounds_.evaluations();
    for_rows([&](size_t position) {
      const std::span<Entry> own = rounds_.list(position);
      if (own.back() == kNoEntry) throw RowError(order_[position], "has no finite distances");
      for (Entry& entry : own) entry = new_entry(distance_of(entry), order_[position_of(entry)]);
      std::ranges::sort(own);
      std::ranges::transform(own, &graph.neighbours[order_[position] * k], position_of);
      std::ranges::transform(own, &graph.distances[order_[position] * k], distance_of);
    });
  }

 private:
  size_t rows() const { return order_.size(); }

  template <typename Body>
  void for_rows(const Body& body) {
    context_.for_slices(rows(), kSliceRows, [&](size_t begin, size_t end) {
      for (size_t row = begin; row < end; ++row) body(row);
    });
  }

  void set_vectors(const Rows& given) {
    for_rows([&](size_t position) { rounds_.set_vector(position, given.row(order_[position])); });
  }

  void start_from_cells(const Rows& given) {
    const Cells cells = train_cells(given, shape_, options_.seed, context_);
    const size_t probes = std::min(options_.start_cells, cells.count());
    const Buffer<uint32_t> nearest = cells.nearest(given, probes, context_);
    std::vector<uint32_t> sizes(cells.count());
    for (size_t row = 0; row < rows(); ++row) ++sizes[nearest[row * probes]];
    const CellBlocks blocks(sizes, shape_);
    std::vector<uint32_t> next(blocks.cell_starts().begin(), blocks.cell_starts().end());
    for (size_t row = 0; row < rows(); ++row) order_[next[nearest[row * probes]]++] = row;
    set_vectors(given);

    const Draw draw(options_, 0);
    std::vector<std::vector<uint32_t>> visitors(blocks.count());
    std::vector<uint32_t> visited;
    for (uint32_t position = 0; position < rows(); ++position) {
      blocks.visited(position, nearest.span().subspan(order_[position] * probes, probes), draw,
                     visited);
      for (const uint32_t block : visited)
        blocks.add_visitor(block, position, draw, visitors[block]);
    }
    rounds_.start_from_cells(blocks, std::move(visitors), context_);
  }

  DescentOptions options_;
  Context context_;
  TableShape shape_;
  // The row at each position.
  std::vector<uint32_t> order_;
  Rounds rounds_;
};

}  // namespace
}  // namespace descent

void check_descent(const DescentOptions& options, size_t rows) {
  const auto refuse = [](const auto&... pieces) { fail(ErrorCode::invalid_argument, pieces...); };
  if (rows >= descent::kNoPosition) refuse("a graph has fewer than 2^31 - 1 rows, not ", rows);
  if (options.k > DescentOptions::kMostK) {
    refuse("a graph has at most ", DescentOptions::kMostK, " neighbours a row, not ", options.k);
  }
  if (!(options.sample_rate > 0 && options.sample_rate <= 1)) {
    refuse("the sample rate must be above 0 and at most 1, not ", options.sample_rate);
  }
  if (options.start_cells < 1 || options.start_cells > descent::Cells::kMostProbes) {
    refuse("a start takes 1 to ", descent::Cells::kMostProbes, " cells, not ", options.start_cells);
  }
}

NeighbourGraph nn_descent(const Rows& rows, Metric metric, const DescentOptions& options,
                          const Context& context) {
  DescentOptions fitted = options;
  fitted.k = std::min(options.k, std::max<size_t>(rows.count, 1) - 1);
  check_descent(fitted, rows.count);
  NeighbourGraph graph;
  graph.k = fitted.k;
  if (graph.k == 0) return graph;

  descent::Descent descent(rows, metric, fitted, context);
  const double few = options.stop_share * static_cast<double>(rows.count * graph.k);
  for (size_t round = 1; round <= options.most_rounds; ++round) {
    graph.changes.push_back(descent.run_round(round));
    if (static_cast<double>(graph.changes.back()) < std::max(few, 1.0)) break;
  }
  descent.write(graph);
  return graph;
}

}  // namespace nearfield
