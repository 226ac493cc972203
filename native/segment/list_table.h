#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "kernels/kernels.h"
#include "segment/section_file.h"

namespace nearfield {

// Places in a `ListTable`.
struct ListRange {
  uint32_t begin = 0;
  uint32_t end = 0;
};

// Where a segment's lists are. It has an entry only for those with rows, so its size follows the
// segment's and not the model's. The number of a list is `cell * groups + group`.
class ListTable {
 public:
  ListTable() = default;
  // Checks the sections, since they are used as offsets.
  ListTable(const SectionFile& file, size_t rows, size_t cell_count, size_t groups);

  size_t size() const { return numbers_.size(); }
  size_t bytes() const { return 4 * (2 * size() + directory_.size()); }
  uint32_t first_cell() const { return first_cell_; }
  uint32_t last_cell() const { return last_cell_; }

  // They rise with `index`.
  uint32_t number(size_t index) const { return numbers_[index]; }
  uint32_t first_row(size_t index) const { return index > 0 ? ends_[index - 1] : 0; }
  uint32_t end_row(size_t index) const { return ends_[index]; }
  RowRange rows(size_t index) const { return {first_row(index), end_row(index)}; }
  RowRange rows(ListRange range) const { return {first_row(range.begin), first_row(range.end)}; }
  // The number of the list that has this row.
  uint32_t number_of_row(size_t row) const;

  ListRange of_cells(size_t first, size_t end) const { return {start_of(first), start_of(end)}; }
  ListRange of_cell(uint32_t cell) const { return of_cells(cell, size_t{cell} + 1); }

  // Two steps that bring what `of_cell` and a walk of its lists will read. The cell is from
  // `first_cell` to `last_cell`.
  void prefetch_place(uint32_t cell) const { __builtin_prefetch(&directory_[bucket_of(cell)]); }
  void prefetch_lists(uint32_t cell) const;

  // Calls `use(cell, rows)` for each cell that has rows.
  template <typename Use>
  void for_each_cell(const Use& use) const {
    for (uint32_t begin = 0, end = 0; begin < size(); begin = end) {
      const uint32_t cell = numbers_[begin] / groups_;
      end = groups_ == 1 ? begin + 1 : start_of(size_t{cell} + 1);
      use(cell, rows(ListRange{begin, end}));
    }
  }

 private:
  size_t bucket_of(size_t cell) const { return (cell - first_cell_) >> bucket_bits_; }
  // The place of the first list in this cell or a later one.
  uint32_t start_of(size_t cell) const {
    if (cell <= first_cell_) return 0;
    if (cell > last_cell_) return static_cast<uint32_t>(size());
    return bucket_bits_ == 0 ? directory_[cell - first_cell_] : search_bucket(cell);
  }
  uint32_t search_bucket(size_t cell) const;
  void fill_directory();

  std::span<const uint32_t> numbers_;
  std::span<const uint32_t> ends_;
  uint32_t groups_ = 1;
  uint32_t first_cell_ = 0;
  uint32_t last_cell_ = 0;
  // The first list of every 2^`bucket_bits_` cells. A binary search of all the lists would miss the
  // cache ten times.
  std::vector<uint32_t> directory_;
  unsigned bucket_bits_ = 0;
};

}  // namespace nearfield
