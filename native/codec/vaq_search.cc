#include "codec/vaq_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>

#include "math/distances.h"

namespace nearfield {
namespace {

// More than the tables of a tile.
constexpr size_t kMostPreparedBytes = size_t{32} << 20;
// Rows that share a limit. More would fill the registers of the last subspaces better.
constexpr size_t kMostWaitingRows = 256;
// Far more than the rounding of a key or of a sum.
constexpr float kWindowSlack = 0x1p-11F;
// The squares of less than this are too coarse to prune by.
constexpr float kLeastDistance = 1e-15F;

// In the order of the floats.
uint32_t ordered_bits(float value) {
  const auto bits = std::bit_cast<uint32_t>(value);
  return bits >> 31 != 0 ? ~bits : bits | 1U << 31;
}

}  // namespace

VaqScanner::VaqScanner(const VaqModel& model, const ScanSetup& setup)
    : model_(model),
      metric_(setup.metric),
      visit_share_(std::clamp(param_or(setup.params, "visit_share", 1), 0.0, 1.0)),
      projected_(model.quantizer.project(setup.queries)),
      prepared_(std::clamp<size_t>(kMostPreparedBytes / sizeof(float) /
                                       (model.quantizer.table_entries() + VaqKey::kClusters),
                                   1, setup.queries.rows)),
      rows_(kMostWaitingRows + 2 * kStoreSlack),
      sums_(rows_.size()) {
  for (size_t query = 0; query < projected_.rows(); ++query) {
    const float* values = projected_.row(query);
    lengths_.push_back(std::sqrt(dot(values, values, projected_.columns())));
  }
}

float VaqScanner::error(size_t query) const {
  return VaqTable::error(model_, projected_.row(query), metric_);
}

VaqScanner::Prepared& VaqScanner::prepare(size_t query, size_t keep) {
  std::unique_ptr<Prepared>& place = prepared_[query % prepared_.size()];
  if (place && place->query == query) return *place;

  const MatrixView centres = model_.centres;
  std::vector<const uint8_t*> pointers(centres.rows);
  for (size_t i = 0; i < centres.rows; ++i) pointers[i] = byte_pointer(centres.row(i));
  // A damaged key may name any cluster.
  std::vector<float> scores(VaqKey::kClusters);
  distance_kernel(metric_, ElementType::float32)(projected_.row(query), centres.columns,
                                                 pointers.data(), centres.rows, scores.data());
  float farthest = kNoLimit;
  if (visit_share_ < 1) {
    const double visits = std::ceil(visit_share_ * static_cast<double>(centres.rows));
    std::vector<float> sorted(scores.data(), scores.data() + centres.rows);
    const auto last = sorted.begin() + static_cast<ptrdiff_t>(std::max(visits, 1.0)) - 1;
    std::ranges::nth_element(sorted, last, {}, ordered_bits);
    farthest = *last;
  }
  place =
      std::make_unique<Prepared>(Prepared{query, VaqTable(model_, projected_.row(query), metric_),
                                          std::move(scores), farthest, KthBest(keep)});
  return *place;
}

// The first of some rows of one list whose key is at least this.
uint32_t VaqScanner::first_from(const Member& member, RowRange rows, uint64_t key) const {
  const uint8_t* keys = member.segment->columns().codes + model_.code_bytes - sizeof(uint32_t);
  const auto is_below = [&](size_t row) {
    return VaqKey::at(keys + row * model_.code_bytes) < key;
  };
  // Most windows hold all of a run or none of it.
  if (rows.begin == rows.end || !is_below(rows.begin)) return rows.begin;
  if (is_below(rows.end - 1)) return rows.end;
  while (rows.end - rows.begin > 1) {
    const uint32_t middle = std::midpoint(rows.begin, rows.end);
    (is_below(middle) ? rows.begin : rows.end) = middle;
  }
  return rows.end;
}

void VaqScanner::find_runs(const Member& member, RowRange rows) {
  const uint8_t* keys = member.segment->columns().codes + model_.code_bytes - sizeof(uint32_t);
  const ListTable& lists = member.segment->lists();
  const auto places = std::views::iota(size_t{0}, lists.size());
  size_t list = std::ranges::partition_point(
                    places, [&](size_t place) { return lists.end_row(place) <= rows.begin; }) -
                places.begin();
  runs_.clear();
  for (uint32_t begin = rows.begin; begin < rows.end; begin = runs_.back().end) {
    while (begin >= lists.end_row(list)) ++list;
    const uint32_t cluster = VaqKey::at(keys + begin * model_.code_bytes) >> VaqKey::kDistanceBits;
    const RowRange rest = {begin, std::min(rows.end, lists.end_row(list))};
    runs_.push_back(
        {cluster, begin, first_from(member, rest, uint64_t{cluster + 1} << VaqKey::kDistanceBits)});
  }
}

RowRange VaqScanner::window_of(const Member& member, const Run& run, const Prepared& asked,
                               float limit) const {
  const float score = asked.centre_scores[run.cluster];
  float nearest = 0;
  float farthest = kNoLimit;
  if (metric_ == Metric::l2) {
    const float centre = std::sqrt(score);
    const float radius = std::sqrt(limit);
    farthest = (centre + radius) * (1 + kWindowSlack);
    nearest = centre - radius - kWindowSlack * farthest;
  } else {
    // A row's score differs from its centre's by at most the query's length times their distance.
    nearest = (score - limit - kWindowSlack * (std::fabs(score) + std::fabs(limit))) /
              std::max(lengths_[asked.query], kLeastDistance);
  }
  RowRange rows = {run.begin, run.end};
  if (nearest > kLeastDistance)
    rows.begin = first_from(member, rows, VaqKey::of(run.cluster, nearest));
  if (farthest < kNoLimit) {
    const uint32_t last = VaqKey::of(run.cluster, std::max(farthest, kLeastDistance));
    rows.end = first_from(member, rows, uint64_t{last} + 1);
  }
  return member.with_mask(rows);
}

// The shortlist knows what other shards have found.
float VaqScanner::limit_of(const Prepared& asked, const Shortlists& shortlists) const {
  return std::min(asked.best.bound() + 2 * shortlists.error(asked.query),
                  shortlists.threshold(asked.query));
}

void VaqScanner::score_waiting(const Member& member, Prepared& asked, Shortlists& shortlists) {
  const size_t kept =
      asked.table.score(member.segment->columns(), {sums_.data(), rows_.data(), waiting_},
                        limit_of(asked, shortlists), work_.lookups);
  waiting_ = 0;
  for (size_t i = 0; i < kept; ++i) {
    asked.best.offer(sums_[i]);
    rows_[i] += member.first_position;
  }
  if (kept > 0) shortlists.add(asked.query, {sums_.data(), rows_.data(), kept});
}

void VaqScanner::scan_runs(const Member& member, Prepared& asked, Shortlists& shortlists) {
  order_.resize(runs_.size());
  for (size_t i = 0; i < runs_.size(); ++i) {
    order_[i] = uint64_t{ordered_bits(asked.centre_scores[runs_[i].cluster])} << 32 | i;
  }
  std::ranges::sort(order_);
  for (const uint64_t next : order_) {
    const Run& run = runs_[static_cast<uint32_t>(next)];
    const float limit = limit_of(asked, shortlists);
    if (limit < kNoLimit && asked.centre_scores[run.cluster] > asked.farthest) break;
    RowRange rest = window_of(member, run, asked, limit);
    work_.rows_in_windows += rest.end - rest.begin;
    while (rest.begin < rest.end) {
      waiting_ += member.take_live(rest, kMostWaitingRows - waiting_, &rows_[waiting_]);
      if (waiting_ == kMostWaitingRows || limit == kNoLimit)
        score_waiting(member, asked, shortlists);
    }
  }
  score_waiting(member, asked, shortlists);
}

void VaqScanner::scan(const ListVisit& visit, Shortlists& shortlists) {
  find_runs(*visit.member, visit.rows);
  for (const uint32_t query : visit.queries) {
    scan_runs(*visit.member, prepare(query, shortlists.keep()), shortlists);
  }
}

}  // namespace nearfield
