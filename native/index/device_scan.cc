#include "index/device_scan.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/table_codec.h"
#include "index/tour_planner.h"
#include "kernels/xfbq.h"
#include "math/distances.h"

namespace nearfield {
namespace {

// Lists that the CPU has chosen are sent on once there are this many.
constexpr size_t kProbesAtOnce = size_t{1} << 20;

class DeviceScan {
 public:
  DeviceScan(const TilePlan& plan, const DeviceTile& tile)
      : plan_(plan),
        model_(plan.model),
        share_(*plan.on_device),
        tile_(tile),
        count_(tile.coded.rows),
        wanted_(plan.shortlist_size + kSpareDeviceRows) {}

  std::vector<size_t> run() {
    if (share_.rounds_queries()) {
      scan_planes();
    } else if (model_.scans_vectors()) {
      take_all(0, index<cuda::FlatIndex>().search(share_.shown, tile_.queries.original.values(),
                                                  wanted_));
    } else if (device_chooses_lists()) {
      const SearchParams& params = plan_.request.params;
      take_all(0, index<cuda::PqIndex>().search(share_.shown, coded(0, count_), wanted_,
                                                model_.partitioner().most_cells(params),
                                                std::min(param_or(params, "keep_share", 1), 1.0)));
    } else {
      scan_chosen_lists();
    }
    std::ranges::sort(unsettled_);
    return std::move(unsettled_);
  }

 private:
  template <typename Kind>
  Kind& index() const {
    return static_cast<Kind&>(*share_.index);
  }

  std::span<const float> coded(size_t begin, size_t end) const {
    return {tile_.coded.row(begin), (end - begin) * tile_.coded.columns};
  }

  // The kernels know `nprobe` and `keep_share`. The CPU scores centroids in 8 bits, so where it
  // scans some segments itself, its choice must serve for all.
  bool device_chooses_lists() const {
    const SearchParams& params = plan_.request.params;
    return plan_.request.probes == nullptr && share_.left_over.empty() &&
           !share_.parts.quantizer.centroids.empty() && !params.contains("reach") &&
           !params.contains("max_codes") && param_or(params, "keep_share", 1) > 0 &&
           model_.partitioner().most_cells(params) <= cuda::kMostK;
  }

  float score_of_origin(size_t query) const {
    const float* point = tile_.coded.row(query);
    return model_.space().part_metric() == Metric::l2 ? dot(point, point, tile_.coded.columns) : 0;
  }

  static std::vector<cuda::Probe> probes_of(const Tour& tour, size_t groups) {
    std::vector<cuda::Probe> probes;
    for (size_t i = 0; i < tour.biases.size(); ++i) {
      if (tour.ranks()[i] > tour.limit) continue;
      probes.push_back({static_cast<uint32_t>(tour.cells[i / groups] * groups + i % groups),
                        tour.biases[i], tour.slopes.empty() ? 0 : tour.slopes[i]});
    }
    return probes;
  }

  void scan_chosen_lists() {
    const Partitioner& partitioner = model_.partitioner();
    TourPlanner planner(partitioner, share_.taken, plan_.request);
    const bool has_cells = partitioner.guide() != nullptr;
    std::vector<std::vector<cuda::Probe>> waiting;
    size_t widest = 0;
    for (size_t query = 0; query < count_; ++query) {
      std::vector<cuda::Probe>& probes = waiting.emplace_back();
      if (has_cells) {
        probes = probes_of(planner.tour_of(tile_.first_query + query, tile_.coded.row(query)),
                           partitioner.form().groups);
      } else {
        probes = {{0, score_of_origin(query), 0}};
      }
      if (probes.size() > kMostDeviceLists) {
        probes = {};
        unsettled_.push_back(tile_.first_query + query);
      }
      widest = std::max(widest, probes.size());
      if (query + 1 < count_ && widest * waiting.size() < kProbesAtOnce) continue;
      const size_t first = query + 1 - waiting.size();
      take_all(first, index<cuda::PqIndex>().scan(share_.shown, coded(first, query + 1), wanted_,
                                                  waiting));
      waiting.clear();
      widest = 0;
    }
  }

  // Every row that the rounding of a query could have displaced comes back, so all are settled.
  void scan_planes() {
    const auto& codec = static_cast<const TableCodec&>(model_.codec());
    const float factor = model_.space().part_metric() == Metric::l2 ? -2 : -1;
    std::vector<uint8_t> entries(codec.bytes_per_query());
    std::vector<float> scratch(entries.size());
    std::vector<uint8_t> codes;
    std::vector<float> biases;
    std::vector<float> weights;
    float margin = 0;
    for (size_t query = 0; query < count_; ++query) {
      const Table table =
          codec.make_scaled_table(tile_.coded.row(query), factor, scratch.data(), entries.data())
              .table;
      codes.insert(codes.end(), entries.begin() + sizeof(XfbqTableHead), entries.end());
      biases.push_back(score_of_origin(query) + table.bias +
                       table.scale * static_cast<float>(table.offset));
      weights.push_back(-2 * table.scale);
      margin = std::max(margin, 2 * tile_.shortlists.error(query));
    }
    const cuda::HitLists found = index<cuda::XfbqIndex>().candidates(
        share_.shown, {share_.parts.query_planes, codes, biases, weights}, plan_.shortlist_size,
        margin);
    for (size_t query = 0; query < count_; ++query) add(query, unpack(found[query]));
  }

  void take_all(size_t first, const cuda::HitLists& found) {
    for (size_t i = 0; i < found.size(); ++i) {
      const size_t query = first + i;
      const Candidates rows = unpack(found[i]);
      score_as_cpu(query, rows);
      if (!is_settled(query, found[i], rows)) unsettled_.push_back(tile_.first_query + query);
      add(query, rows);
    }
  }

  Candidates unpack(std::span<const cuda::Hit> hits) {
    scores_.resize(hits.size() + 2 * kStoreSlack);
    positions_.resize(scores_.size());
    std::ranges::transform(hits, scores_.begin(), &cuda::Hit::score);
    std::ranges::transform(hits, positions_.begin(), &cuda::Hit::position);
    return {scores_.data(), positions_.data(), hits.size()};
  }

  void score_as_cpu(size_t query, const Candidates& rows) const {
    const Space& space = model_.space();
    if (model_.scans_vectors()) {
      for (size_t i = 0; i < rows.size; ++i) {
        const RowRef ref = plan_.segments.locate(rows.positions[i]);
        const Rows& vectors = ref.columns().vectors;
        const uint8_t* vector = vectors.row(ref.row);
        distance_kernel(space.metric(), vectors.type)(
            tile_.queries.original.row(query), space.dimension(), &vector, 1, &rows.scores[i]);
      }
    } else if (plan_.takes_tours()) {
      // A tour's scores are these same sums, bounded and rounded as `TableTourScanner` does.
      const float least = space.part_metric() == Metric::l2 ? 0 : -kNoLimit;
      const float shift = tile_.queries.shifts[query];
      for (float& score : std::span(rows.scores, rows.size)) {
        score = (std::max(score, least) + shift) - shift;
      }
    } else if (model_.refiner() == nullptr) {
      tile_.rescorer.rescore(query, {rows.positions, rows.size}, rows.scores);
    }
  }

  // Whether no row that was left on the device can belong on the shortlist. Its score there is at
  // least the last hit's, and is taken to differ from the CPU's by twice what any hit's does.
  bool is_settled(size_t query, std::span<const cuda::Hit> hits, const Candidates& rows) const {
    if (hits.size() < wanted_) return true;
    float error = 0;
    for (size_t i = 0; i < rows.size; ++i) {
      error = std::max(error, std::fabs(hits[i].score - rows.scores[i]));
    }
    const float last_kept = *std::max_element(rows.scores, rows.scores + plan_.shortlist_size);
    return hits.back().score - 2 * error > std::min(last_kept, tile_.shortlists.threshold(query));
  }

  void add(size_t query, Candidates rows) const {
    rows.keep_at_most(tile_.shortlists.threshold(query));
    if (rows.size > 0) tile_.shortlists.add(query, rows);
  }

  const TilePlan& plan_;
  const Model& model_;
  const DeviceShare& share_;
  const DeviceTile& tile_;
  size_t count_;
  size_t wanted_;
  std::vector<float> scores_;
  std::vector<uint32_t> positions_;
  std::vector<size_t> unsettled_;
};

}  // namespace

std::vector<size_t> scan_on_device(const TilePlan& plan, const DeviceTile& tile) {
  try {
    return DeviceScan(plan, tile).run();
  } catch (const Error& error) {
    if (error.code() != ErrorCode::resource_exhausted) throw;
    plan.on_device->device.note(concat("some searches of index \"", plan.model.spec(),
                                       "\" run on the CPU: one query does not fit the workspace"));
    std::vector<size_t> all(tile.coded.rows);
    std::iota(all.begin(), all.end(), tile.first_query);
    return all;
  }
}

}  // namespace nearfield
