#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "index/model.h"

namespace nearfield {

struct RunInput {
  Rows rows;
  // Without ids of their own, the rows are numbered from `first_id`.
  std::optional<Ids> ids;
  uint64_t first_id = 0;
  AttributeColumns attributes;
  // The place of the first row in its import.
  uint64_t first_input_row = 0;
  bool keep_vectors = true;
  // Where each partition's range of cells ends. A model of one cell deals its rows out evenly.
  std::vector<uint32_t> partition_ends;
};

// What a map task makes: one small segment for each partition, end to end, so that a reduce task
// fetches its piece of a run with one ranged read and can check it alone.
struct Run {
  Buffer<uint8_t> bytes;
  // A partition without rows has a piece of no bytes.
  std::vector<uint64_t> piece_ends;
};

Run encode_run(const Model& model, const RunInput& input, const Context& context);

}  // namespace nearfield
