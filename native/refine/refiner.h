#pragma once

#include <memory>
#include <span>

#include "base/params.h"
#include "segment/segment_set.h"
#include "train/part.h"
#include "transform/space.h"

namespace nearfield {

class Codec;
class Partitioner;
class Transform;

// The parts that make the shortlists. `transform` may be null.
struct FirstStage {
  const Transform* transform;
  const Partitioner& partitioner;
  const Codec& codec;
  // Whether the spec names the partitioner.
  bool has_cells;
};

// A tile of queries. What it refers to must outlive whatever is made from it.
struct RefineSetup {
  const Space& space;
  const Queries& queries;
  const SearchParams& params;
  // How many rows of each shortlist are wanted.
  size_t k;
};

// Measures the shortlists of one tile, on one thread. It holds whatever was prepared per query.
class TileRefiner {
 public:
  TileRefiner() = default;
  TileRefiner(const TileRefiner&) = delete;
  TileRefiner& operator=(const TileRefiner&) = delete;
  virtual ~TileRefiner() = default;

  // Whether it saves work when rows come in the order of their first scores.
  virtual bool wants_best_first() const { return false; }
  // Asks for the memory that `measure` will read.
  virtual void prefetch(std::span<const RowRef> rows) const = 0;
  // Writes distances as users see them. A row that k others beat may get infinity.
  virtual void measure(size_t query, std::span<const RowRef> rows, float* distances) = 0;
};

// Measures a shortlist again, on something better than its codes. A refiner sees the vectors as
// they are before the transform, so it also restores what a projection dropped.
class Refiner : public Part {
 public:
  // Bytes of its own for each row, stored as `Columns::refine_codes`.
  virtual size_t code_bytes() const { return 0; }
  virtual void encode(MatrixView /*rows*/, uint8_t* /*codes*/) const {}
  // Whether it reads the original vectors, which makes its distances exact.
  virtual bool needs_vectors() const { return false; }
  // Whether it decodes the first stage's codes, and so is trained after that stage.
  virtual bool is_decoder() const { return false; }
  // Called once, before any part is trained. Throws if it cannot work with these, which outlive it.
  virtual void follow(const FirstStage& /*stage*/) {}

  virtual std::unique_ptr<TileRefiner> for_tile(const RefineSetup& setup) const = 0;
};

}  // namespace nearfield
