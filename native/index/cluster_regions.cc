#include "index/cluster_regions.h"

#include <algorithm>

#include "index/merge.h"
#include "partition/spatial_order.h"

namespace nearfield {

Clustering cluster_regions(const Model& regions, std::span<const Bytes> pieces, size_t extra,
                           uint64_t seed, const Context& context) {
  const SegmentShape shape = regions.segment_shape();
  if (!shape.needs_vectors) fail(ErrorCode::invalid_argument, "regions must keep their vectors");
  const Buffer<uint8_t> file = merge_segments(regions, pieces, context);
  const Segment segment(file.span(), nullptr, shape);
  const ListTable& lists = segment.lists();
  std::vector<size_t> sizes(lists.size());
  for (size_t list = 0; list < lists.size(); ++list) {
    sizes[list] = lists.end_row(list) - lists.first_row(list);
  }
  const std::vector<size_t> shares = share_out(sizes, lists.size() + extra);

  std::vector<Clustering> parts(lists.size());
  context.expect_work(segment.rows());
  context.for_each(lists.size(), [&](size_t list) {
    const Rows rows = segment.columns().vectors.slice(lists.first_row(list), lists.end_row(list));
    Matrix points = checked_floats(rows, regions.space().metric(), 0);
    // About their own mean, 8 bits resolve the rows of a region far better.
    std::vector<float> mean = column_means(points.view());
    subtract_from_rows(points, mean.data());
    parts[list] =
        in_spatial_order(kmeans(points.view(), shares[list], seed + lists.number(list), context));
    for (float& value : mean) value = -value;
    subtract_from_rows(parts[list].centroids, mean.data());
    context.report_work(rows.count);
  });
  return join_clusterings(parts, shape.dimension);
}

}  // namespace nearfield
