#pragma once

#include <numeric>

#include "codec/vaq_search.h"
#include "testing/test_index.h"

namespace nearfield {

// What the scanner of a flat VAQ index does for some queries under L2.
inline VaqScanner::Work work_of_scan(const TestIndex& index, const Rows& queries, size_t k,
                                     const SearchParams& params) {
  struct Unused final : Rescorer {
    void rescore(size_t /*query*/, std::span<const uint32_t> /*rows*/, float* /*scores*/) override {
    }
  } rescorer;
  const Matrix centred = index.model.space().prepare(queries, 0).centred;
  const auto scanner = index.model.codec().scanner({centred.view(), Metric::l2, params});
  Shortlists shortlists(queries.count, k, index.segments, rescorer);
  std::vector<uint32_t> all(queries.count);
  std::iota(all.begin(), all.end(), 0);
  for (const Member& member : index.segments.members()) {
    scanner->scan({&member, member.all_rows(), nullptr, all}, shortlists);
  }
  return dynamic_cast<const VaqScanner&>(*scanner).work();
}

}  // namespace nearfield
