#pragma once

#include <array>
#include <optional>

#include "descent/cells.h"
#include "descent/stages/stage.h"

namespace nearfield::descent {

struct Visit {
  uint32_t block;
  uint32_t position;
};

// A stage that works on one partition: a range of positions, made of whole blocks. Its first input
// is the layout.
class PartitionStage : public Stage {
 public:
  using Stage::Stage;
  void take(PieceReader& piece, const Context& context) final;

 protected:
  // Called once the layout is known.
  virtual void begin() {}
  virtual void receive(PieceReader& piece, const Context& context) = 0;

  const CellBlocks& blocks() const;
  size_t partitions() const { return starts_.size() - 1; }
  size_t partition_of(uint32_t position) const;
  // Partition i of the result has the ids from splitter i - 1 up to splitter i.
  Ids splitters() const { return splitters_.view(); }

  uint32_t first() const { return first_; }
  uint32_t rows() const { return rows_; }
  bool owns(uint32_t position) const { return position - first_ < rows_; }
  // Of a position that was read, and so is checked.
  size_t own_row(uint32_t position) const {
    expect(owns(position));
    return position - first_;
  }

  // Consecutive rows of this partition, of `width` values each.
  template <typename T>
  struct Chunk {
    size_t first_row;
    size_t rows;
    std::span<const T> values;
  };
  template <typename T>
  Chunk<T> read_chunk(PieceReader& piece, size_t width) const {
    const size_t first_row = piece.next<uint64_t>(1)[0];
    const std::span<const T> values = piece.next<T>();
    const size_t count = values.size() / width;
    expect(count * width == values.size() && first_row <= rows_ && count <= rows_ - first_row);
    return {first_row, count, values};
  }
  // `all` is [row][width].
  template <typename T>
  void copy_chunk(PieceReader& piece, Buffer<T>& all, size_t width) const {
    const Chunk<T> chunk = read_chunk<T>(piece, width);
    std::ranges::copy(chunk.values, all.data() + chunk.first_row * width);
  }
  // Sends the chunk from `next_row` on to this partition's later tasks. False once all are sent.
  template <typename T>
  bool send_chunk(Channel channel, const Buffer<T>& all, size_t width, size_t& next_row) {
    const size_t count = std::min(plan().piece_rows(width * sizeof(T)), rows_ - next_row);
    if (count == 0) return false;
    send(channel, task().index, std::array{uint64_t{next_row}},
         all.span().subspan(next_row * width, count * width));
    next_row += count;
    return true;
  }

  // Adds a piece of visits to each block's visitors.
  void take_visits(PieceReader& piece, std::vector<std::vector<uint32_t>>& visitors) const;

  // Where the ascending `positions` from `begin` on leave their partition, or pass `most`.
  size_t end_of_owner(std::span<const uint32_t> positions, size_t begin, size_t most) const;
  // Asks the other partitions for their rows among ascending `positions`, to be sent to `address`.
  void request(std::span<const uint32_t> positions, size_t address, size_t row_bytes);

 private:
  std::optional<CellBlocks> blocks_;
  std::vector<uint32_t> starts_;
  IdList splitters_;
  uint32_t first_ = 0;
  uint32_t rows_ = 0;
};

// A fetched row has its vector and, after the start, its list without the distances but the last.
inline size_t fetched_k(const StageTask& task) { return task.round > 0 ? task.plan.shape.k : 0; }

inline void append_ids(IdList& list, const Ids& ids) {
  for (size_t i = 0; i < ids.size(); ++i) list.push_back(ids[i]);
}

}  // namespace nearfield::descent
