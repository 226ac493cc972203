#pragma once

#include <atomic>
#include <vector>

#include "descent/cells.h"

namespace nearfield::descent {

// The rounds of a graph that is all in one table, whose rows are the positions.
class Rounds {
 public:
  // The lists start empty.
  Rounds(const TableShape& shape, size_t rows, const DescentOptions& options);

  // Every row needs its vector before a start or a round. Threads may set different rows at once.
  void set_vector(size_t row, const uint8_t* vector) { table_.set_vector(row, row, vector); }
  // [row][k]. A graph that was started elsewhere goes on from what is put here before its first
  // round.
  Buffer<Entry>& lists() { return lists_; }
  std::span<Entry> list(size_t row) { return lists_.span().subspan(row * k_, k_); }
  uint64_t evaluations() const { return evaluations_; }

  // Each returns how many entries it changed.
  uint64_t start_at_random(const Context& context);
  // `visitors` are those of each block, from `add_visitor`.
  uint64_t start_from_cells(const CellBlocks& blocks, std::vector<std::vector<uint32_t>> visitors,
                            const Context& context);
  uint64_t run_round(size_t round, const Context& context);

 private:
  void show_lists_to_table(const Context& context);
  void run(const Joins& joins, JoinTable::Pairs pairs);
  uint64_t merge_offers(const Context& context);

  DescentOptions options_;
  size_t rows_;
  size_t k_;
  JoinTable table_;
  Buffer<Entry> lists_;
  bool table_has_lists_ = false;
  std::atomic<uint64_t> evaluations_ = 0;
};

}  // namespace nearfield::descent
