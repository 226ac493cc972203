// A round of a graph that has one partition, and so nothing to shuffle.
#include <utility>

#include "descent/rounds.h"
#include "descent/stages/partition_stage.h"

namespace nearfield::descent {
namespace {

class WholeRound : public PartitionStage {
 public:
  explicit WholeRound(const StageTask& task)
      : PartitionStage(task), rounds_(shape(), plan().rows, plan().options) {}

  bool finish(const Context& context) override {
    if (sent_rows_ == 0) {
      expect(vectors_set_ == plan().rows && lists_set_ == (task().round > 0 ? plan().rows : 0));
      report().changes = run(context);
      report().evaluations = rounds_.evaluations();
    }
    return !send_chunk(Channel::lists, rounds_.lists(), shape().k, sent_rows_);
  }

 private:
  void begin() override {
    expect(rows() == plan().rows);
    visitors_.resize(blocks().count());
  }

  void receive(PieceReader& piece, const Context& context) override {
    if (piece.channel() == Channel::vectors) {
      const size_t row_bytes = shape().row_bytes();
      const Chunk<uint8_t> chunk = read_chunk<uint8_t>(piece, row_bytes);
      context.for_slices(chunk.rows, 8192, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
          rounds_.set_vector(chunk.first_row + i, &chunk.values[i * row_bytes]);
        }
      });
      vectors_set_ += chunk.rows;
    } else if (piece.channel() == Channel::lists) {
      const Chunk<Entry> chunk = read_chunk<Entry>(piece, shape().k);
      expect(
          std::ranges::all_of(chunk.values, [&](Entry entry) { return owns(position_of(entry)); }));
      std::ranges::copy(chunk.values, rounds_.lists().data() + chunk.first_row * shape().k);
      lists_set_ += chunk.rows;
    } else {
      take_visits(piece, visitors_);
    }
  }

  uint64_t run(const Context& context) {
    if (task().round > 0) return rounds_.run_round(task().round, context);
    if (plan().options.start == DescentStart::random) return rounds_.start_at_random(context);
    return rounds_.start_from_cells(blocks(), std::move(visitors_), context);
  }

  Rounds rounds_;
  std::vector<std::vector<uint32_t>> visitors_;
  size_t vectors_set_ = 0;
  size_t lists_set_ = 0;
  size_t sent_rows_ = 0;
};

}  // namespace

std::unique_ptr<Stage> make_whole_round(std::string_view name, const StageTask& task) {
  return name == "round" ? std::make_unique<WholeRound>(task) : nullptr;
}

}  // namespace nearfield::descent
