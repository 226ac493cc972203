#include "testing/churn.h"

#include "base/random.h"
#include "index/merge.h"
#include "testing/support.h"

namespace nearfield {

SegmentSet hiding(const TestIndex& index, const std::function<bool(uint64_t)>& hides) {
  SegmentSet set = index.segments;
  set.hide_more(test_context(), [&](const Member& member) {
    RowMask mask(ceil_div(member.segment->rows(), 16));
    for (uint32_t row = 0; row < member.segment->rows(); ++row) {
      mask[row / 16] |= (hides(RowRef{&member, row}.id().number) ? 1U : 0U) << row % 16;
    }
    return mask;
  });
  return set;
}

void churn(TestIndex& index, const Rows& rows, size_t cycle, size_t threads) {
  const auto is_replaced = [cycle](uint64_t id) { return Random(id << 8 | cycle).below(10) == 0; };
  std::vector<uint64_t> ids;
  std::vector<uint8_t> values;
  for (uint64_t id = 0; id < rows.count; ++id) {
    if (!is_replaced(id)) continue;
    ids.push_back(id);
    values.insert(values.end(), rows.row(id), rows.row(id + 1));
  }
  SegmentSet set = hiding(index, is_replaced);
  for (const File& file : index.encode({values.data(), ids.size(), rows.dimension, rows.type},
                                       {.threads = threads, .ids = Ids{false, ids, {}}})) {
    set.add(Segment::copy(file, index.model.segment_shape()), {});
  }
  index.segment_files.clear();
  if (const auto file = merge_live_rows(index.model, set, {0, 1}, test_context(threads))) {
    index.segment_files.emplace_back(file->span().begin(), file->span().end());
  }
  index.segments = index.open(index.segment_files);
}

}  // namespace nearfield
