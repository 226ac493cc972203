#include "index/radius_search.h"

#include <algorithm>
#include <numeric>

#include "index/sort_hits.h"
#include "scan/many_ties.h"
#include "subspace/subspace_search.h"
#include "tree/radius_tree.h"

namespace nearfield {
namespace {

using HitLists = std::span<std::vector<ScoredRow>>;

// Fills the lists of consecutive queries. When they hold too much it gives up the last hits, and
// shrinks the radii so that those cost no more work.
class PageOfTile {
 public:
  PageOfTile(const SegmentSet& segments, size_t limit, const LastHit* after, BallScanner& scanner,
             HitLists lists)
      : segments_(segments), limit_(limit), after_(after), scanner_(scanner), lists_(lists) {}

  void add(const Member& member, uint32_t query, const Candidates& rows) {
    const Ids& ids = member.segment->columns().ids;
    for (size_t i = 0; i < rows.size; ++i) {
      const float distance = rows.scores[i];
      const uint32_t row = rows.positions[i];
      if (query == 0 && after_ != nullptr && !after_->precedes(distance, ids[row])) continue;
      lists_[query].push_back({distance, member.first_position + row});
      ++held_;
    }
    if (held_ >= 2 * limit_) trim();
  }

  void finish() {
    trim();
    for (std::vector<ScoredRow>& list : lists_) sort_hits(list, segments_);
  }

 private:
  void trim() {
    held_ = 0;
    for (size_t query = 0; query < lists_.size(); ++query) {
      std::vector<ScoredRow>& list = lists_[query];
      const size_t room = limit_ - held_;
      if (room == 0) {
        list = std::vector<ScoredRow>();
        scanner_.set_radius(query, -kNoLimit);
      } else if (list.size() > room) {
        const auto last = list.begin() + static_cast<ptrdiff_t>(room - 1);
        std::ranges::nth_element(list, last, ByScoreThenMappedId{segments_});
        scanner_.set_radius(query, last->score);
        list.resize(room);
      }
      held_ += list.size();
    }
  }

  const SegmentSet& segments_;
  size_t limit_;
  const LastHit* after_;
  BallScanner& scanner_;
  HitLists lists_;
  size_t held_ = 0;
};

void fill_lists(const Model& model, const SegmentSet& segments, const RadiusRequest& request,
                size_t begin, HitLists lists, const Context& context) {
  const Metric metric = model.space().metric();
  const Matrix queries =
      checked_floats(request.queries.slice(begin, begin + lists.size()), metric, begin);
  BallScanner scanner(queries.view(), metric, request.radius, context);
  PageOfTile page(segments, request.limit, begin == 0 && request.after ? &*request.after : nullptr,
                  scanner, lists);
  std::vector<uint32_t> all(lists.size());
  std::iota(all.begin(), all.end(), 0);
  const auto* tree = dynamic_cast<const RadiusTree*>(model.tree());
  for (const Member* member : segments.chosen(request.members)) {
    if (member->live_rows == 0) continue;
    scanner.read(member->segment->columns().vectors,
                 [&](uint32_t query, Candidates rows) { page.add(*member, query, rows); });
    if (tree != nullptr) {
      tree->search_within(*member, scanner);
    } else {
      scanner.scan_live(*member, member->all_rows(), all);
    }
  }
  page.finish();
}

// Some points at a time, whose hits fit about two pages if every row is one, until the page is
// full.
void fill_lists_of_subspaces(const SubspaceIndex& index, const SegmentSet& segments,
                             const RadiusRequest& request, HitLists lists, const Context& context) {
  checked_floats(request.queries, Metric::l2, 0);
  const size_t step =
      std::max(context.threads_at_hand(), 2 * request.limit / (segments.live_rows() + 1));
  for (size_t begin = 0, held = 0; begin < lists.size() && held < request.limit; begin += step) {
    const SubspaceRequest some = {
        .points = request.queries.slice(begin, std::min(begin + step, lists.size())),
        .radius = request.radius,
        .members = request.members};
    size_t query = begin;
    for (SubspaceAnswer& answer : search_subspaces(index, segments, some, context)) {
      if (query == 0 && request.after) {
        std::erase_if(answer.rows, [&](const ScoredRow& hit) {
          return !request.after->precedes(hit.score, ByScoreThenMappedId{segments}.id_of(hit));
        });
      }
      held += answer.rows.size();
      lists[query++] = std::move(answer.rows);
    }
  }
}

}  // namespace

Hits search_within(const Model& model, const SegmentSet& segments, const RadiusRequest& request,
                   const Context& context) {
  if (!segments.has_vectors()) {
    fail(ErrorCode::failed_precondition, "an exact radius search needs the original vectors");
  }
  if (request.queries.dimension != model.query_dimension() || request.limit == 0 ||
      request.limit > UINT32_MAX ||
      (!request.members.empty() && request.members.size() != segments.members().size())) {
    fail(ErrorCode::invalid_argument, "the radius search does not fit the index");
  }
  // Fewer queries than this are not worth waking another thread for.
  constexpr size_t kLeastQueries = 4;
  std::vector<std::vector<ScoredRow>> lists(request.queries.count);
  const size_t step = std::max(ceil_div(lists.size(), context.threads_at_hand()), kLeastQueries);
  if (model.subspaces() != nullptr) {
    fill_lists_of_subspaces(*model.subspaces(), segments, request, lists, context);
  } else {
    context.for_slices(lists.size(), step, [&](size_t begin, size_t end) {
      fill_lists(model, segments, request, begin, HitLists(lists).subspan(begin, end - begin),
                 context);
    });
  }

  Hits hits;
  hits.offsets = {0};
  hits.ids.are_text = segments.has_text_ids();
  for (std::vector<ScoredRow>& list : lists) {
    list.resize(std::min(list.size(), request.limit - hits.distances.size()));
    for (const ScoredRow& hit : list) {
      const RowRef ref = segments.locate(hit.position);
      hits.distances.push_back(hit.score);
      hits.ids.push_back(ref.columns().ids[ref.row]);
    }
    hits.offsets.push_back(static_cast<uint32_t>(hits.distances.size()));
  }
  return hits;
}

}  // namespace nearfield
