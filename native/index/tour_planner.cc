#include "index/tour_planner.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "base/radix_sort.h"

namespace nearfield {
namespace {

// A tour of every cell is taken in parts of this many lists.
constexpr size_t kListsAtOnce = 16384;
// How many stops ahead a segment's table of lists is fetched.
constexpr size_t kStopsAhead = 6;
constexpr size_t kFirstCellsOfBudget = 64;

std::vector<uint32_t> cells_with_live_rows(std::span<const Member* const> members) {
  std::vector<uint32_t> cells;
  for (const Member* member : members) {
    member->segment->lists().for_each_cell([&](uint32_t cell, RowRange rows) {
      if (member->has_live(rows)) cells.push_back(cell);
    });
  }
  radix_sort(cells, [](uint32_t cell) { return cell; });
  cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
  return cells;
}

}  // namespace

TourPlanner::TourPlanner(const Partitioner& partitioner, std::span<const Member* const> members,
                         const SearchRequest& request)
    : partitioner_(partitioner),
      request_(request),
      owners_(members),
      groups_(static_cast<uint32_t>(partitioner.form().groups)),
      budget_(param_or(request.params, "max_codes", kNoLimit)),
      guide_(partitioner.guide()) {
  if (request.every_cell ||
      (request.probes == nullptr && partitioner.visits_every_cell(request.params))) {
    all_cells_ = cells_with_live_rows(members);
  }
}

void TourPlanner::plan(size_t query, const float* coded,
                       const std::function<void(const Itinerary&)>& use) {
  if (!all_cells_) {
    tour_of(query, coded);
    return use(make_itinerary());
  }
  guide_->start(coded);
  for (std::span<const uint32_t> rest = *all_cells_; !rest.empty();) {
    const auto some = rest.first(std::min(rest.size(), kListsAtOnce / groups_));
    tour_.cells.assign(some.begin(), some.end());
    guide_->score(tour_);
    find_stops();
    use(make_itinerary());
    rest = rest.subspan(some.size());
  }
}

const Tour& TourPlanner::tour_of(size_t query, const float* coded) {
  guide_->start(coded);
  if (all_cells_) {
    tour_.cells = *all_cells_;
    guide_->score(tour_);
  } else if (request_.probes != nullptr) {
    follow_probes(query);
  } else if (std::isinf(budget_)) {
    choose(request_.params);
  } else {
    choose_within_budget();
  }
  return tour_;
}

void TourPlanner::count(size_t query, const float* coded, Tally& tally) {
  guide_->start(coded);
  follow_probes(query);
  apply_budget();
  std::ranges::copy_if(sizes_, std::back_inserter(tally.lists),
                       [this](ListSize list) { return list.rank <= tour_.limit; });
  tally.offsets.push_back(static_cast<uint32_t>(tally.lists.size()));
}

void TourPlanner::follow_probes(size_t query) {
  const std::span<const uint32_t> cells = request_.probes->of(query);
  tour_.cells.assign(cells.begin(), cells.end());
  guide_->score(tour_);
  tour_.limit = request_.probes->limit_of(query);
  find_stops();
}

void TourPlanner::choose(const SearchParams& params) {
  guide_->choose(params, tour_.cells);
  guide_->score(tour_);
  tour_.keep_share(groups_ > 1 ? param_or(params, "keep_share", 1) : 1);
  find_stops();
}

// Where it gives the same lists, this goes no further through the cells than the budget takes it.
void TourPlanner::choose_within_budget() {
  const size_t most = partitioner_.most_cells(request_.params);
  SearchParams params = request_.params;
  for (size_t cells = partitioner_.tours_in_order() ? kFirstCellsOfBudget : most;; cells *= 4) {
    params["nprobe"] = static_cast<double>(std::min(cells, most));
    choose(params);
    apply_budget();
    if (cells >= most || tour_.limit < tour_.ranks().back()) return;
  }
}

void TourPlanner::find_stops() {
  stops_.clear();
  for (uint32_t place = 0; place < tour_.cells.size(); ++place) {
    owners_.for_each(tour_.cells[place], [&](const Member& member) {
      member.segment->lists().prefetch_place(tour_.cells[place]);
      stops_.push_back({place, &member});
    });
  }
}

void TourPlanner::apply_budget() {
  sizes_.clear();
  for (const auto& [place, member] : stops_) {
    const ListTable& table = member->segment->lists();
    const uint32_t cell = tour_.cells[place];
    const ListRange range = table.of_cell(cell);
    for (size_t index = range.begin; index < range.end; ++index) {
      const float rank =
          tour_.ranks()[size_t{place} * groups_ + table.number(index) - cell * groups_];
      const auto live_rows = static_cast<uint32_t>(member->count_live(table.rows(index)));
      if (rank <= tour_.limit && live_rows > 0) sizes_.push_back({rank, live_rows});
    }
  }
  tour_.limit = std::min(tour_.limit, limit_for_budget(sizes_, budget_));
}

void TourPlanner::add_lists(const Stop& stop) {
  const ListTable& table = stop.member->segment->lists();
  const uint32_t cell = tour_.cells[stop.place];
  const ListRange range = table.of_cell(cell);
  if (lists_.size() < list_count_ + groups_) lists_.resize(2 * (list_count_ + groups_));

  const size_t offset = size_t{stop.place} * groups_;
  const float* ranks = tour_.ranks().data() + offset;
  const float* biases = tour_.biases.data() + offset;
  // Without lambdas, any finite slopes will do.
  const float* slopes = tour_.slopes.empty() ? biases : tour_.slopes.data() + offset;
  const float limit = tour_.limit;
  const uint32_t first_number = cell * groups_;
  // Every list is written and only some are counted, since which are kept cannot be predicted.
  ShortList* next = &lists_[list_count_];
  uint32_t longest = 0;
  for (uint32_t index = range.begin, row = table.first_row(index); index < range.end; ++index) {
    const uint32_t group = table.number(index) - first_number;
    const uint32_t end = table.end_row(index);
    *next = {row, end, biases[group], slopes[group]};
    next += ranks[group] <= limit ? 1 : 0;
    longest = std::max(longest, end - row);
    row = end;
  }
  const size_t first = std::exchange(list_count_, next - lists_.data());
  if (stop.member->hidden || longest > Itinerary::kMostListRows) mend_lists(*stop.member, first);
}

// Cuts up the long ones among the last lists, and drops what has no live rows.
void TourPlanner::mend_lists(const Member& member, size_t first) {
  spare_lists_.assign(lists_.data() + first, lists_.data() + list_count_);
  list_count_ = first;
  for (const ShortList& list : spare_lists_) {
    for (ShortList part = list; part.begin < list.end; part.begin = part.end) {
      part.end = std::min(list.end, part.begin + Itinerary::kMostListRows);
      if (!member.has_live({part.begin, part.end})) continue;
      if (lists_.size() == list_count_) lists_.resize(2 * list_count_);
      lists_[list_count_++] = part;
    }
  }
}

const Itinerary& TourPlanner::make_itinerary() {
  list_count_ = 0;
  std::vector<Itinerary::Leg>& legs = itinerary_.legs;
  legs.clear();
  leg_starts_.clear();
  for (size_t i = 0; i < stops_.size() + kStopsAhead; ++i) {
    if (i < stops_.size()) {
      stops_[i].member->segment->lists().prefetch_lists(tour_.cells[stops_[i].place]);
    }
    if (i < kStopsAhead) continue;
    const Stop& stop = stops_[i - kStopsAhead];
    const size_t first = list_count_;
    add_lists(stop);
    if (list_count_ == first) continue;
    if (!legs.empty() && legs.back().member == stop.member &&
        lists_[first - 1].end <= lists_[first].begin) {
      continue;
    }
    legs.push_back({stop.member, {}});
    leg_starts_.push_back(first);
  }
  // Only now have the lists stopped moving.
  leg_starts_.push_back(list_count_);
  for (size_t leg = 0; leg < legs.size(); ++leg) {
    legs[leg].lists = {lists_.data() + leg_starts_[leg], lists_.data() + leg_starts_[leg + 1]};
  }
  return itinerary_;
}

}  // namespace nearfield
