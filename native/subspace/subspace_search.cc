#include "subspace/subspace_search.h"

#include <algorithm>
#include <span>

namespace nearfield {
namespace {

// The points of a tile share the reading of each row. These bound their images and their scores.
constexpr size_t kMostTilePoints = 64;
constexpr size_t kMostTileScores = size_t{1} << 24;

// The best rows so far, as a heap with the worst on top.
class NearestRows {
 public:
  NearestRows(const SubspaceRequest& request, const SegmentSet& segments)
      : k_(request.k), radius_(request.radius), order_{segments} {}

  // A row that is farther is of no use.
  float limit() const { return rows_.size() < k_ ? radius_ : rows_.front().score; }

  void add(ScoredRow row) {
    rows_.push_back(row);
    std::ranges::push_heap(rows_, order_);
    if (rows_.size() <= k_) return;
    std::ranges::pop_heap(rows_, order_);
    rows_.pop_back();
  }

  std::vector<ScoredRow> take_sorted() {
    std::ranges::sort_heap(rows_, order_);
    return std::move(rows_);
  }

 private:
  size_t k_;
  float radius_;
  ByScoreThenId order_;
  std::vector<ScoredRow> rows_;
};

class PointTile {
 public:
  PointTile(const SubspaceIndex& index, const SegmentSet& segments, const SubspaceRequest& request,
            std::span<const uint32_t> positions, QueryPoints points, const Context& context)
      : index_(index),
        segments_(segments),
        request_(request),
        positions_(positions),
        points_(std::move(points)),
        context_(context),
        verifier_(index.geometry()) {}

  void verify_all(std::span<SubspaceAnswer> answers) {
    std::vector<NearestRows> nearest(points_.count(), {request_, segments_});
    for (const uint32_t position : positions_) {
      take_row(position);
      for (size_t point = 0; point < points_.count(); ++point) {
        verify(point, position, nearest[point]);
      }
    }
    for (size_t point = 0; point < points_.count(); ++point) {
      answers[point] = {nearest[point].take_sorted(), positions_.size()};
    }
  }

  void prune(double theta, std::span<SubspaceAnswer> answers) {
    const Buffer<float> scores = score_all();
    for (size_t point = 0; point < points_.count(); ++point) {
      answers[point] = verify_best(point, &scores[point * positions_.size()], theta);
    }
  }

 private:
  const uint8_t* code_of(const RowRef& ref) const {
    return ref.columns().codes + size_t{ref.row} * index_.code_bytes();
  }

  void take_row(uint32_t position) {
    context_.throw_if_cancelled();
    const RowRef ref = segments_.locate(position);
    verifier_.take_row(ref.columns().vectors.slice(ref.row, ref.row + 1),
                       index_.frame_in(code_of(ref)));
  }

  void verify(size_t point, uint32_t position, NearestRows& nearest) {
    const std::optional<float> distance =
        verifier_.distance_within(points_, point, nearest.limit());
    if (distance) nearest.add({*distance, position});
  }

  // [point][row], over the points' lengths.
  Buffer<float> score_all() const {
    const size_t images = index_.sketches()->count();
    Sketches::Meter meter(*index_.sketches(), points_);
    Buffer<float> squares(points_.count() * images);
    Buffer<float> scores(points_.count() * positions_.size());
    for (size_t row = 0; row < positions_.size(); ++row) {
      context_.throw_if_cancelled();
      const uint8_t* code = code_of(segments_.locate(positions_[row]));
      meter.measure(reinterpret_cast<const float*>(code), squares.data());
      for (size_t point = 0; point < points_.count(); ++point) {
        scores[point * positions_.size() + row] = index_.score(&squares[point * images]);
      }
    }
    return scores;
  }

  SubspaceAnswer verify_best(size_t point, const float* scores, double theta) {
    std::vector<ScoredRow> ranked(positions_.size());
    for (size_t row = 0; row < ranked.size(); ++row) ranked[row] = {scores[row], positions_[row]};
    // Few rows are reached, so they are put in order a growing stretch at a time.
    size_t sorted = 0;
    const auto sort_more = [&, order = ByScoreThenId{segments_}] {
      const auto begin = ranked.begin() + static_cast<ptrdiff_t>(sorted);
      sorted = std::min(ranked.size(), 256 + 4 * sorted);
      const auto end = ranked.begin() + static_cast<ptrdiff_t>(sorted);
      std::nth_element(begin, end, ranked.end(), order);
      std::sort(begin, end, order);
    };
    NearestRows nearest(request_, segments_);
    size_t verified = 0;
    for (; verified < ranked.size(); ++verified) {
      if (verified == sorted) sort_more();
      const ScoredRow& row = ranked[verified];
      if (points_.length(point) * row.score > theta * nearest.limit()) break;
      take_row(row.position);
      verify(point, row.position, nearest);
    }
    return {nearest.take_sorted(), verified};
  }

  const SubspaceIndex& index_;
  const SegmentSet& segments_;
  const SubspaceRequest& request_;
  std::span<const uint32_t> positions_;
  QueryPoints points_;
  const Context& context_;
  Verifier verifier_;
};

}  // namespace

std::vector<SubspaceAnswer> search_subspaces(const SubspaceIndex& index, const SegmentSet& segments,
                                             const SubspaceRequest& request,
                                             const Context& context) {
  std::vector<uint32_t> positions;
  for (const Member* member : segments.chosen(request.members)) {
    for (const uint32_t row : member->list_live(member->all_rows())) {
      positions.push_back(member->first_position + row);
    }
  }
  const size_t count = request.points.count;
  const size_t step = std::clamp<size_t>(std::min(ceil_div(count, context.threads_at_hand()),
                                                  kMostTileScores / (positions.size() + 1)),
                                         1, kMostTilePoints);
  std::vector<SubspaceAnswer> answers(count);
  context.for_slices(count, step, [&](size_t begin, size_t end) {
    PointTile tile(index, segments, request, positions, {request.points.slice(begin, end), begin},
                   context);
    const auto own = std::span(answers).subspan(begin, end - begin);
    if (request.theta != kNoLimit && index.sketches() != nullptr && !positions.empty()) {
      tile.prune(request.theta, own);
    } else {
      tile.verify_all(own);
    }
  });
  return answers;
}

}  // namespace nearfield
