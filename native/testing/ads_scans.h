#pragma once

#include "codec/ads_search.h"
#include "index/list_schedule.h"
#include "testing/test_index.h"

namespace nearfield {

// The coordinates that a search of an index of `ADS` compares, and those of the rows that it
// visits.
struct SampledShare {
  uint64_t read = 0;
  uint64_t visited = 0;

  double share() const { return static_cast<double>(read) / static_cast<double>(visited); }
};

struct NothingToRescore final : Rescorer {
  void rescore(size_t /*query*/, std::span<const uint32_t> /*rows*/, float* /*out*/) override {}
};

// Scans the lists in the order that a search does. The index has no transform.
inline SampledShare count_sampled(const TestIndex& index, const SearchRequest& request) {
  NothingToRescore rescorer;
  const Model& model = index.model;
  const Matrix queries = model.space().prepare(request.queries, 0).centred;
  const std::unique_ptr<Scanner> scanner =
      model.codec().scanner({queries.view(), model.space().part_metric(), request.params});
  Shortlists shortlists(queries.rows(), request.k, index.segments, rescorer);
  const ListSchedule schedule(model.partitioner().route(queries.view(), request.params),
                              model.partitioner().cell_count());
  uint64_t visited = 0;
  for (size_t step = 0; step < schedule.size(); ++step) {
    for (const Member& member : index.segments.members()) {
      const ListTable& lists = member.segment->lists();
      const RowRange rows = lists.rows(lists.of_cell(schedule.cell(step)));
      scanner->scan({&member, member.with_mask(rows), nullptr, schedule.queries(step)}, shortlists);
      visited += member.count_live(rows) * schedule.queries(step).size() * queries.columns();
    }
  }
  return {dynamic_cast<const AdsScanner&>(*scanner).dimensions_read(), visited};
}

}  // namespace nearfield
