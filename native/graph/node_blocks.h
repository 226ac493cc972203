#pragma once

#include <span>

#include "codec/codec.h"
#include "segment/gathered_rows.h"

namespace nearfield {

// How a node of a graph on disk lies in its block: its neighbours' codes, as the codec scans them,
// their terms, their rows, and its own vector. docs/storage.md has the format.
class BlockFormat {
 public:
  BlockFormat(const Codec& codec, size_t degree, size_t vector_bytes);

  size_t block_bytes() const { return block_bytes_; }
  // Those of a segment, checked for size.
  Bytes blocks_of(const Segment& segment) const;

  Blocks codes(const uint8_t* block) const {
    return {block, layout_.code_bytes, reinterpret_cast<const float*>(block + terms_at_)};
  }
  std::span<const uint32_t> links(const uint8_t* block) const;
  const uint8_t* vector(const uint8_t* block) const { return block + vector_at_; }

  void write(const GatheredRows& rows, uint32_t node, std::span<const uint32_t> links,
             ElementType type, uint8_t* block) const;

 private:
  CodeLayout layout_;
  size_t degree_;
  size_t terms_at_;
  size_t links_at_;
  size_t vector_at_;
  size_t block_bytes_;
};

}  // namespace nearfield
