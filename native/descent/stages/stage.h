// NN-Descent as MapReduce. A stage is the arithmetic of one task: it is fed pieces, and makes
// pieces. The engine carries them through the object store; docs/knn-graph.md has the flow.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "descent/join_table.h"
#include "descent/nn_descent.h"
#include "descent/stages/piece.h"

namespace nearfield::descent {

// The same for every task of a graph.
struct GraphPlan {
  // Its `k`, like that of `options`, is the length of the lists.
  TableShape shape;
  DescentOptions options;
  size_t rows = 0;
  // How much of each list is in the result.
  size_t result_k = 0;
  bool text_ids = false;
  size_t task_bytes = 0;
  size_t least_partitions = 1;

  // A task holds a few pieces as it reads, and a part as it writes.
  size_t piece_rows(size_t row_bytes) const {
    return std::max<size_t>(1, task_bytes / 128 / row_bytes);
  }
  size_t part_bytes() const { return task_bytes / 16; }
  // What one join task holds: rows in its table, and members of its joins.
  size_t batch_rows() const { return task_bytes * 3 / 8 / JoinTable::bytes_per_row(shape); }
  size_t batch_members() const { return task_bytes / 12 / sizeof(uint32_t); }
};

struct StageTask {
  GraphPlan plan;
  // The start is round 0.
  size_t round = 0;
  // Its partition or, for a stage that reads the collection, the number of its first row.
  size_t index = 0;
};

// What the engine needs to plan the next tasks, and to report.
struct StageFacts {
  uint64_t evaluations = 0;
  uint64_t changes = 0;
  size_t batches = 0;
  // For each partition, the first and the last region that has rows of it.
  std::vector<uint32_t> regions;
  // The start compares every pair.
  bool is_exact = false;
};

class Stage {
 public:
  explicit Stage(const StageTask& task) : task_(task) {}
  virtual ~Stage() = default;
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;

  // Inputs come in the order that the flow gives.
  virtual void take(PieceReader& piece, const Context& context) = 0;
  virtual void take_rows(const Rows& rows, const Ids& ids, const Context& context);
  // After the last input, until it returns true. Each call sends a bounded amount.
  virtual bool finish(const Context& /*context*/) { return true; }

  // Enough to be worth an object of their own.
  bool has_part() const { return outbox_bytes_ >= plan().part_bytes(); }
  std::vector<Piece> drain();
  const StageFacts& facts() const { return facts_; }

 protected:
  const StageTask& task() const { return task_; }
  const GraphPlan& plan() const { return task_.plan; }
  const TableShape& shape() const { return task_.plan.shape; }
  StageFacts& report() { return facts_; }

  template <typename... Arrays>
  void send(Channel channel, size_t address, const Arrays&... arrays) {
    outbox_.push_back(make_piece(channel, address, arrays...));
    outbox_bytes_ += outbox_.back().bytes.size();
  }

 private:
  StageTask task_;
  StageFacts facts_;
  std::vector<Piece> outbox_;
  size_t outbox_bytes_ = 0;
};

std::unique_ptr<Stage> make_stage(std::string_view name, const StageTask& task);

// The groups of stages. Each gives null for a name that is not its own.
std::unique_ptr<Stage> make_placing_stage(std::string_view name, const StageTask& task);
std::unique_ptr<Stage> make_list_stage(std::string_view name, const StageTask& task);
std::unique_ptr<Stage> make_joining_stage(std::string_view name, const StageTask& task);
std::unique_ptr<Stage> make_whole_round(std::string_view name, const StageTask& task);
std::unique_ptr<Stage> make_result_stage(std::string_view name, const StageTask& task);

// Rows of the result: `k` neighbours and distances for each id.
struct GraphPage {
  Ids ids;
  Ids neighbours;
  std::span<const float> distances;
};
GraphPage read_page(PieceReader& piece, bool text_ids, size_t k);

}  // namespace nearfield::descent
