#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "base/buffer.h"

namespace nearfield {

// How a codec's codes lie in a segment. A code is any `code_bytes` bytes, be they indexes, bit
// fields of varying width or floats. Blocks of `block_rows` rows are stored as
// [group][row][`group_bytes`], with the rows in order of cell and no padding between lists.
struct CodeLayout {
  uint32_t code_bytes = 0;
  uint32_t block_rows = 1;
  // Divides `code_bytes`. Unused when a block is one row.
  uint32_t group_bytes = 1;
  // If set, `group_bytes` is any size of the first group, and the second is all the rest.
  bool has_tail = false;

  bool operator==(const CodeLayout&) const = default;

  CodeLayout row_major() const { return {code_bytes, 1, 1}; }
  size_t padded_rows(size_t rows) const { return round_up(rows, block_rows); }

  void read(const uint8_t* blocks, size_t row, uint8_t* code) const {
    if (has_tail)
      return copy_parts(blocks + offset_of(row), blocks + tail_of(row), code, code + group_bytes);
    copy_groups(blocks + offset_of(row), block_rows, code, 1);
  }
  void write(const uint8_t* code, size_t row, uint8_t* blocks) const {
    if (has_tail)
      return copy_parts(code, code + group_bytes, blocks + offset_of(row), blocks + tail_of(row));
    copy_groups(code, 1, blocks + offset_of(row), block_rows);
  }
  void copy(const uint8_t* from_blocks, size_t from_row, uint8_t* blocks, size_t row) const {
    if (has_tail)
      return copy_parts(from_blocks + offset_of(from_row), from_blocks + tail_of(from_row),
                        blocks + offset_of(row), blocks + tail_of(row));
    copy_groups(from_blocks + offset_of(from_row), block_rows, blocks + offset_of(row), block_rows);
  }

 private:
  size_t offset_of(size_t row) const {
    const size_t lane = row % block_rows;
    return (row - lane) * code_bytes + lane * group_bytes;
  }

  size_t tail_of(size_t row) const {
    return row * code_bytes + (block_rows - row % block_rows) * group_bytes;
  }

  void copy_parts(const uint8_t* head, const uint8_t* tail, uint8_t* to_head,
                  uint8_t* to_tail) const {
    std::memcpy(to_head, head, group_bytes);
    std::memcpy(to_tail, tail, code_bytes - group_bytes);
  }

  // The strides count groups.
  void copy_groups(const uint8_t* from, size_t from_stride, uint8_t* to, size_t to_stride) const {
    const size_t total = code_bytes;
    const auto copy_by = [&](size_t bytes) {
      for (size_t done = 0; done < total; done += bytes) {
        std::memcpy(to + done * to_stride, from + done * from_stride, bytes);
      }
    };
    // With a constant size, each copy is one move.
    if (block_rows == 1) {
      copy_by(total);
    } else if (group_bytes == 1) {
      copy_by(1);
    } else if (group_bytes == 4) {
      copy_by(4);
    } else {
      copy_by(group_bytes);
    }
  }
};

}  // namespace nearfield
