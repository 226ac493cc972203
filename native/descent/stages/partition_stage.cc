#include "descent/stages/partition_stage.h"

#include <algorithm>
#include <numeric>

namespace nearfield::descent {

void PartitionStage::take(PieceReader& piece, const Context& context) {
  expect(blocks_.has_value() != (piece.channel() == Channel::layout));
  if (blocks_) {
    receive(piece, context);
    return;
  }
  const auto sizes = piece.next<uint32_t>();
  expect(std::accumulate(sizes.begin(), sizes.end(), size_t{0}) == plan().rows);
  blocks_.emplace(sizes, shape());
  const auto starts = piece.next<uint32_t>();
  expect(task().index + 1 < starts.size() && starts[0] == 0 && starts.back() == plan().rows &&
         std::ranges::includes(blocks_->starts(), starts));
  starts_.assign(starts.begin(), starts.end());
  splitters_.are_text = plan().text_ids;
  append_ids(splitters_, piece.next_ids(plan().text_ids));
  expect(splitters().size() + 1 == partitions());
  first_ = starts_[task().index];
  rows_ = starts_[task().index + 1] - first_;
  begin();
}

const CellBlocks& PartitionStage::blocks() const {
  if (!blocks_) fail(ErrorCode::data_loss, "a graph's layout is missing");
  return *blocks_;
}

size_t PartitionStage::partition_of(uint32_t position) const {
  expect(position < plan().rows);
  return std::ranges::upper_bound(starts_, position) - starts_.begin() - 1;
}

void PartitionStage::take_visits(PieceReader& piece,
                                 std::vector<std::vector<uint32_t>>& visitors) const {
  const Draw draw(plan().options, 0);
  for (const auto [block, position] : piece.next<Visit>()) {
    expect(block < blocks().count() && position < plan().rows);
    blocks().add_visitor(block, position, draw, visitors[block]);
  }
}

size_t PartitionStage::end_of_owner(std::span<const uint32_t> positions, size_t begin,
                                    size_t most) const {
  const uint32_t limit = starts_[partition_of(positions[begin]) + 1];
  const auto rest = positions.subspan(begin, std::min(most, positions.size() - begin));
  return begin + (std::ranges::lower_bound(rest, limit) - rest.begin());
}

void PartitionStage::request(std::span<const uint32_t> positions, size_t address,
                             size_t row_bytes) {
  for (size_t begin = 0, end = 0; begin < positions.size(); begin = end) {
    end = end_of_owner(positions, begin, plan().piece_rows(row_bytes));
    if (owns(positions[begin])) continue;
    send(Channel::requests, partition_of(positions[begin]), std::array{uint64_t{address}},
         positions.subspan(begin, end - begin));
  }
}

}  // namespace nearfield::descent
