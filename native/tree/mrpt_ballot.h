#pragma once

#include <span>
#include <vector>

#include "tree/mrpt_forest.h"

namespace nearfield {

// Sends queries down every tree of a member's forest, and counts how many of the leaves that they
// reach hold each row. Serves one thread. Hidden rows are never elected.
class Ballot {
 public:
  // All three must outlive it.
  Ballot(const Forest& forest, const Member& member, MatrixView queries);

  // Queries are quickest in order.
  void route(size_t query);
  // Where its leaf is among the rows of each tree.
  std::span<const RowRange> leaves() const { return leaves_; }

  // The rows that have at least `votes`. If those are fewer than `least`, the threshold is the
  // highest that gives so many. Empty if none does.
  std::span<const uint32_t> with_votes(size_t votes, size_t least);
  // The `count` rows with the most votes. Empty if fewer have any.
  std::span<const uint32_t> most_voted(size_t count);

 private:
  void elect(size_t votes);
  template <typename Count, typename Row>
  void elect_among(std::span<const Row> all, size_t votes);
  // Keeps the elected rows with the most votes: `count` of them, and with `keeps_ties` their
  // equals.
  void narrow(size_t count, bool keeps_ties);
  std::span<const uint32_t> elected() const { return {rows_.data(), elected_}; }

  const Forest& forest_;
  const Member& member_;
  MatrixView queries_;
  Projector projector_;
  // [direction][lane], for the queries from `first_projected_`.
  Buffer<float> keys_;
  size_t first_projected_ = SIZE_MAX;
  std::vector<uint32_t> nodes_;
  std::vector<RowRange> leaves_;

  size_t elected_ = 0;
  Buffer<uint32_t> rows_;
  Buffer<uint16_t> votes_;
  // How many elected rows have each number of votes.
  std::vector<uint32_t> tally_;
};

}  // namespace nearfield
