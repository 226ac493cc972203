// From the collection's rows to partitions of near rows.
#include <algorithm>
#include <numeric>

#include "descent/stages/partition_stage.h"
#include "math/distances.h"

namespace nearfield::descent {
namespace {

// The rows that a partition's joins fetch from the others are about as many as its own, or more.
constexpr size_t kBatchRowsPerOwnRow = 2;
// Rows are sent to regions of cells before the partitions are known.
constexpr size_t kRegionsPerPartition = 4;

size_t partitions_for(const GraphPlan& plan, size_t id_text_bytes) {
  // Ids are held as they were fetched and as they are sent, in lists that grow by doubling.
  const size_t result_bytes = (plan.result_k + 1) * 2 * (24 + id_text_bytes);
  // A merge holds lists, offers and links; a plan holds about as much.
  const size_t round_bytes = 5 * plan.shape.k * sizeof(Entry);
  // A lone partition fetches nothing, and its round is one task.
  const size_t whole_bytes = JoinTable::bytes_per_row(plan.shape) + round_bytes;
  if (plan.rows * std::max(result_bytes, whole_bytes) <= plan.task_bytes * 3 / 4) {
    return plan.least_partitions;
  }
  const size_t most_rows = std::min(plan.batch_rows() / kBatchRowsPerOwnRow,
                                    plan.task_bytes * 3 / 4 / std::max(result_bytes, round_bytes));
  const size_t needed = ceil_div(plan.rows, std::max<size_t>(most_rows, 1));
  // A process runs two tasks at once, so an odd one would run alone.
  return std::max(plan.least_partitions, round_up(needed, 2));
}

size_t region_of(const GraphPlan& plan, size_t cell, size_t cells) {
  return cell * std::min(cells, kRegionsPerPartition * partitions_for(plan, 0)) / cells;
}

size_t probes_of(const GraphPlan& plan, size_t cells) {
  return plan.options.start == DescentStart::cells ? std::min(plan.options.start_cells, cells) : 1;
}

// Some rows of a batch, in the graph's element type.
struct PickedRows {
  PickedRows(const Rows& rows, const Ids& all_ids, std::span<const uint32_t> picked,
             const TableShape& shape)
      : vectors(picked.size() * shape.row_bytes()), ids{all_ids.are_text, {}, {}} {
    expect(rows.dimension == shape.dimension && all_ids.size() == rows.count &&
           (rows.type == shape.type || shape.type == ElementType::float32));
    for (size_t i = 0; i < picked.size(); ++i) {
      copy_as(rows.slice(picked[i], picked[i] + 1), shape.type, &vectors[i * shape.row_bytes()]);
      ids.push_back(all_ids[picked[i]]);
    }
  }

  Buffer<uint8_t> vectors;
  IdList ids;
};

class Sample : public Stage {
 public:
  using Stage::Stage;
  void take(PieceReader& /*piece*/, const Context& /*context*/) override { expect(false); }

  void take_rows(const Rows& rows, const Ids& ids, const Context& /*context*/) override {
    const size_t all = plan().rows;
    const auto pick = [&](size_t count) {
      std::vector<uint32_t> picked;
      for (size_t i = ceil_div(task().index * count, all); i < count; ++i) {
        const size_t row = i * all / count - task().index;
        if (row >= rows.count) break;
        picked.push_back(row);
      }
      return PickedRows(rows, ids, picked, shape());
    };
    send(Channel::sample, 0, pick(Cells::sample_rows(all, shape().dimension)).vectors.span());
    const IdList sampled = pick(std::min(all, 256 * partitions_for(plan(), 0))).ids;
    send(Channel::sampled_ids, 0, sampled.numbers, sampled.text);
  }
};

class Train : public Stage {
 public:
  explicit Train(const StageTask& task)
      : Stage(task),
        count_(Cells::sample_rows(plan().rows, shape().dimension)),
        sample_(count_ * shape().row_bytes()) {}

  void take(PieceReader& piece, const Context& /*context*/) override {
    const Bytes vectors = piece.next<uint8_t>();
    expect(vectors.size() <= sample_.size() - filled_);
    std::ranges::copy(vectors, sample_.data() + filled_);
    filled_ += vectors.size();
  }

  bool finish(const Context& context) override {
    expect(filled_ == sample_.size());
    const Cells cells = Cells::train({sample_.data(), count_, shape().dimension, shape().type},
                                     plan().rows, shape(), plan().options.seed, context);
    send(Channel::cells, 0, std::array{cells.precision()}, cells.mean(),
         std::span(cells.centroids().data, cells.count() * shape().dimension));
    return true;
  }

 private:
  size_t count_;
  Buffer<uint8_t> sample_;
  size_t filled_ = 0;
};

class Assign : public Stage {
 public:
  using Stage::Stage;

  void take(PieceReader& piece, const Context& /*context*/) override {
    const size_t dimension = shape().dimension;
    const auto precision = piece.next<uint8_t>(1)[0] != 0 ? Precision::bytes : Precision::floats;
    const auto mean = piece.next<float>(dimension);
    const auto values = piece.next<float>();
    expect(values.size() >= dimension);
    cells_ = std::make_unique<Cells>(
        copy_of({values.data(), values.size() / dimension, dimension, dimension}),
        std::vector(mean.begin(), mean.end()), precision, shape());
  }

  void take_rows(const Rows& rows, const Ids& ids, const Context& context) override {
    expect(cells_ != nullptr && rows.dimension == shape().dimension);
    const size_t count = cells_->count();
    const size_t probes = probes_of(plan(), count);
    const Buffer<uint32_t> nearest = cells_->nearest(rows, probes, context);
    std::vector<uint32_t> sizes(count);
    std::vector<std::vector<uint32_t>> regions(region_of(plan(), count - 1, count) + 1);
    for (size_t row = 0; row < rows.count; ++row) {
      ++sizes[nearest[row * probes]];
      regions[region_of(plan(), nearest[row * probes], count)].push_back(row);
    }
    send(Channel::cell_sizes, 0, sizes);
    for (size_t region = 0; region < regions.size(); ++region) {
      if (regions[region].empty()) continue;
      std::vector<uint32_t> cells;
      for (const size_t row : regions[region]) {
        cells.insert(cells.end(), &nearest[row * probes], &nearest[row * probes] + probes);
      }
      const PickedRows picked(rows, ids, regions[region], shape());
      send(Channel::assigned, region, picked.ids.numbers, picked.ids.text, cells,
           picked.vectors.span());
    }
  }

 private:
  std::unique_ptr<Cells> cells_;
};

class LayOut : public Stage {
 public:
  explicit LayOut(const StageTask& task) : Stage(task), ids_{plan().text_ids, {}, {}} {}

  void take(PieceReader& piece, const Context& /*context*/) override {
    if (piece.channel() == Channel::sampled_ids) {
      append_ids(ids_, piece.next_ids(plan().text_ids));
      return;
    }
    const auto sizes = piece.next<uint32_t>();
    if (sizes_.empty()) sizes_.resize(sizes.size());
    expect(sizes.size() == sizes_.size());
    std::ranges::transform(sizes_, sizes, sizes_.begin(), std::plus());
  }

  bool finish(const Context& /*context*/) override {
    const size_t rows = plan().rows;
    expect(!ids_.numbers.empty() &&
           std::accumulate(sizes_.begin(), sizes_.end(), size_t{0}) == rows);
    const CellBlocks blocks(sizes_, shape());
    const size_t wanted = partitions_for(plan(), ids_.text.size() / ids_.numbers.size());
    std::vector<uint32_t> starts = {0};
    for (size_t i = 1; i <= wanted; ++i) {
      const uint32_t end = *std::ranges::lower_bound(blocks.starts(), i * rows / wanted);
      if (end == starts.back()) continue;
      for (const uint32_t position : {starts.back(), end - 1}) {
        const auto cells = blocks.cell_starts();
        const size_t cell = std::ranges::upper_bound(cells, position) - cells.begin() - 1;
        report().regions.push_back(region_of(plan(), cell, sizes_.size()));
      }
      starts.push_back(end);
    }
    report().is_exact = blocks.count() == 1 && plan().options.start == DescentStart::cells;
    const IdList splitters = splitters_of(starts.size() - 1);
    send(Channel::layout, 0, sizes_, starts, splitters.numbers, splitters.text);
    return true;
  }

 private:
  IdList splitters_of(size_t partitions) const {
    std::vector<Id> sorted(ids_.numbers.size());
    for (size_t i = 0; i < sorted.size(); ++i) sorted[i] = ids_.view()[i];
    std::ranges::sort(sorted);
    IdList splitters = {plan().text_ids, {}, {}};
    for (size_t i = 1; i < partitions; ++i) {
      splitters.push_back(sorted[i * sorted.size() / partitions]);
    }
    return splitters;
  }

  std::vector<uint32_t> sizes_;
  IdList ids_;
};

// Within a cell, rows keep the order in which the collection stores them.
class Place : public PartitionStage {
 public:
  using PartitionStage::PartitionStage;

  bool finish(const Context& /*context*/) override {
    expect(arrived_.numbers.size() == rows());
    if (send_chunk(Channel::vectors, vectors_, shape().row_bytes(), sent_rows_)) return false;
    IdList ids = {plan().text_ids, {}, {}};
    for (const uint32_t arrival : arrivals_) ids.push_back(arrived_.view()[arrival]);
    send(Channel::ids, task().index, ids.numbers, ids.text);
    for (size_t owner = 0; owner < partitions(); ++owner) {
      if (!visits_[owner].empty()) send(Channel::visits, owner, visits_[owner]);
    }
    return true;
  }

 private:
  void begin() override {
    next_.assign(blocks().cell_starts().begin(), blocks().cell_starts().end() - 1);
    vectors_ = Buffer<uint8_t>(rows() * shape().row_bytes());
    arrived_.are_text = plan().text_ids;
    arrivals_.resize(rows());
    visits_.resize(partitions());
  }

  void receive(PieceReader& piece, const Context& /*context*/) override {
    const size_t probes = probes_of(plan(), next_.size());
    const size_t row_bytes = shape().row_bytes();
    const Ids ids = piece.next_ids(plan().text_ids);
    const auto cells = piece.next<uint32_t>(ids.size() * probes);
    const auto vectors = piece.next<uint8_t>(ids.size() * row_bytes);
    expect(std::ranges::all_of(cells, [&](uint32_t cell) { return cell < next_.size(); }));
    const Draw draw(plan().options, 0);
    std::vector<uint32_t> visited;
    for (size_t i = 0; i < ids.size(); ++i) {
      const uint32_t position = next_[cells[i * probes]]++;
      if (!owns(position)) continue;
      std::copy_n(&vectors[i * row_bytes], row_bytes, &vectors_[own_row(position) * row_bytes]);
      arrivals_[own_row(position)] = arrived_.numbers.size();
      arrived_.push_back(ids[i]);
      if (plan().options.start != DescentStart::cells) continue;
      blocks().visited(position, cells.subspan(i * probes, probes), draw, visited);
      for (const uint32_t block : visited) {
        visits_[partition_of(blocks().starts()[block])].push_back({block, position});
      }
    }
  }

  // For each cell, the position of its next row.
  std::vector<uint32_t> next_;
  Buffer<uint8_t> vectors_;
  IdList arrived_;
  // Each row's place in `arrived_`.
  std::vector<uint32_t> arrivals_;
  std::vector<std::vector<Visit>> visits_;
  size_t sent_rows_ = 0;
};

}  // namespace

std::unique_ptr<Stage> make_placing_stage(std::string_view name, const StageTask& task) {
  if (name == "sample") return std::make_unique<Sample>(task);
  if (name == "train") return std::make_unique<Train>(task);
  if (name == "assign") return std::make_unique<Assign>(task);
  if (name == "layout") return std::make_unique<LayOut>(task);
  if (name == "place") return std::make_unique<Place>(task);
  return nullptr;
}

}  // namespace nearfield::descent
