#pragma once

#include <span>

#include "base/buffer.h"
#include "base/types.h"
#include "descent/neighbour_lists.h"
#include "kernels/join.h"

namespace nearfield::descent {

struct TableShape {
  size_t dimension = 0;
  ElementType type = ElementType::float32;
  Metric metric = Metric::l2;
  bool l1 = false;
  size_t k = 0;

  size_t row_bytes() const { return dimension * element_bytes(type); }
};

// The rows that some joins need, and the best k offers that those joins make to each.
class JoinTable {
 public:
  JoinTable(const TableShape& shape, size_t rows);

  static size_t bytes_per_row(const TableShape& shape);

  // Every row needs both before a join. Threads may set different rows at once.
  void set_vector(size_t row, uint32_t position, const uint8_t* vector);
  // What the row has: k neighbours, and the distance of the last. Clears its offers.
  void set_list(size_t row, const uint32_t* neighbours, float bound);
  void set_list(size_t row, std::span<const Entry> list);

  enum class Pairs : uint8_t {
    all,
    // Only the first member gets offers.
    one_way,
    // The two halves of `all`. A start that runs the first for every cell before the second has
    // given each row a tight bound by then, and makes far fewer offers.
    among_new,
    new_with_old,
  };
  // Members are rows of this table.
  // Returns the number of pairs. Threads may run joins at once.
  uint64_t run(std::span<const Joins::Shape> shapes, const uint32_t* members, Pairs pairs);

  // In order, and filled up with `kNoEntry`. None is among the row's neighbours.
  std::span<const Entry> offers(size_t row) const { return {&offers_[row * stride_], shape_.k}; }

 private:
  struct Facts {
    uint32_t row_term;
    uint32_t column_term;
    float scale;
    uint32_t position;
    // Only falls. It is read without the lock: a stale value lets more through to it.
    float bound;
    // Guards the row's offers.
    uint32_t lock;
  };
  struct Scratch;

  void set_bytes(size_t row, const uint8_t* vector);
  void set_floats(size_t row, const uint8_t* vector);
  void gather(std::span<const uint32_t> members, size_t new_members, Scratch& scratch);
  void join(std::span<const uint32_t> members, size_t new_members, Pairs pairs, Scratch& scratch);
  float offer(uint32_t row, Entry entry);

  TableShape shape_;
  const JoinKernels* kernels_;
  PairDistance kind_;
  size_t width_;
  // Entries from one row's offers to the next.
  size_t stride_;
  Buffer<uint8_t> vectors_;
  Buffer<Facts> facts_;
  Buffer<uint32_t> known_;
  Buffer<Entry> offers_;
};

}  // namespace nearfield::descent
