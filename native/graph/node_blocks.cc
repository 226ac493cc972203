#include "graph/node_blocks.h"

#include <algorithm>
#include <bit>

#include "graph/link_table.h"
#include "math/distances.h"

namespace nearfield {
namespace {

// No block straddles more pages than it has to.
size_t block_size_for(size_t bytes) {
  return bytes < kPageBytes ? std::bit_ceil(bytes) : round_up(bytes, kPageBytes);
}

}  // namespace

BlockFormat::BlockFormat(const Codec& codec, size_t degree, size_t vector_bytes)
    : layout_(codec.layout()),
      degree_(degree),
      terms_at_(layout_.padded_rows(degree) * layout_.code_bytes),
      links_at_(terms_at_ + layout_.padded_rows(degree) * sizeof(float)),
      vector_at_(links_at_ + degree * sizeof(uint32_t)),
      block_bytes_(block_size_for(vector_at_ + vector_bytes)) {}

Bytes BlockFormat::blocks_of(const Segment& segment) const {
  return segment.file().array<uint8_t>(kBlocksSection, segment.rows() * block_bytes_);
}

std::span<const uint32_t> BlockFormat::links(const uint8_t* block) const {
  return LinkView::used({reinterpret_cast<const uint32_t*>(block + links_at_), degree_});
}

void BlockFormat::write(const GatheredRows& rows, uint32_t node, std::span<const uint32_t> links,
                        ElementType type, uint8_t* block) const {
  const CodeLayout layout = layout_;  // A local cannot be changed by the bytes that are stored.
  std::fill_n(block, block_bytes_, 0);
  for (size_t i = 0; i < links.size(); ++i) {
    const auto [list, source, row] = rows.placements[links[i]];
    const Columns& columns = rows.sources[source];
    layout.write(columns.codes + size_t{row} * layout.code_bytes, i, block);
    if (columns.terms != nullptr) {
      reinterpret_cast<float*>(block + terms_at_)[i] = columns.terms[row];
    }
  }
  LinkTable({reinterpret_cast<uint32_t*>(block + links_at_), degree_}, degree_).set(0, links);
  const auto [list, source, row] = rows.placements[node];
  copy_as(rows.sources[source].vectors.slice(row, row + 1), type, block + vector_at_);
}

}  // namespace nearfield
