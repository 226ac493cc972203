#include "scan/shortlists.h"

#include <algorithm>
#include <cstring>
#include <limits>

#include "kernels/kernels.h"
#include "scan/many_ties.h"

namespace nearfield {
namespace {

size_t capacity_for(size_t keep) { return round_up(2 * keep + 16, kStoreSlack); }

}  // namespace

void Candidates::keep_at_most(float limit) {
  size = kernels().keep_at_most(scores, positions, size, limit, scores, positions);
}

void Candidates::keep_best(size_t count, const SegmentSet& rows) {
  if (size > count) keep_at_most(kernels().cutoff(scores, size, count, 0));
  if (size <= count) return;

  std::vector<ScoredRow> ranked(size);
  for (size_t i = 0; i < size; ++i) ranked[i] = {scores[i], positions[i]};
  const auto last = ranked.begin() + static_cast<ptrdiff_t>(count);
  if (size - count > kFewTies) {
    std::ranges::nth_element(ranked, last, ByScoreThenMappedId{rows});
  } else {
    std::ranges::nth_element(ranked, last, ByScoreThenId{rows});
  }
  size = count;
  for (size_t i = 0; i < size; ++i) {
    scores[i] = ranked[i].score;
    positions[i] = ranked[i].position;
  }
}

Shortlists::Shortlists(size_t queries, size_t keep, const SegmentSet& rows, Rescorer& rescorer)
    : keep_(keep),
      capacity_(capacity_for(keep)),
      rows_(rows),
      rescorer_(rescorer),
      states_(queries, {std::numeric_limits<float>::infinity(), 0, 0}),
      scores_(queries * (capacity_ + kStoreSlack)),
      positions_(scores_.size()) {}

size_t Shortlists::bytes_per_query(size_t keep) { return 8 * (capacity_for(keep) + kStoreSlack); }

Candidates Shortlists::list_of(size_t query) {
  const size_t start = query * (capacity_ + kStoreSlack);
  return {&scores_[start], &positions_[start], states_[query].size};
}

void Shortlists::prefetch(size_t query) const {
  const size_t end = query * (capacity_ + kStoreSlack) + states_[query].size;
  __builtin_prefetch(&scores_[end], 1);
  __builtin_prefetch(&positions_[end], 1);
}

// Drops what `keep_` of these rows are sure to beat.
void Shortlists::cut(State& state, Candidates& rows) const {
  const float beaten = kernels().cutoff(rows.scores, rows.size, keep_, keep_ / 8 + 1);
  state.threshold = std::min(state.threshold, beaten + 2 * state.error);
  rows.keep_at_most(state.threshold);
}

// Leaves exactly the best `keep_`, by their float scores.
void Shortlists::settle(size_t query, Candidates& list) {
  State& state = states_[query];
  if (state.error > 0) rescorer_.rescore(query, {list.positions, list.size}, list.scores);
  list.keep_best(keep_, rows_);
}

void Shortlists::add(size_t query, Candidates rows) {
  State& state = states_[query];
  Candidates list = list_of(query);
  if (rows.size > capacity_) cut(state, rows);
  while (true) {
    const size_t taken = std::min(rows.size, capacity_ - list.size);
    // Whole registers, into the slack: most calls bring a few rows, and this has no branch for
    // them.
    for (size_t i = 0; i < taken; i += kStoreSlack) {
      std::memcpy(list.scores + list.size + i, rows.scores + i, kStoreSlack * sizeof(float));
      std::memcpy(list.positions + list.size + i, rows.positions + i,
                  kStoreSlack * sizeof(uint32_t));
    }
    list.size += taken;
    if (list.size < capacity_) break;

    cut(state, list);
    if (2 * list.size > capacity_ + keep_) {
      // Ties, or the allowance for error, hold too many.
      settle(query, list);
      const float worst = *std::max_element(list.scores, list.scores + list.size);
      state.threshold = std::min(state.threshold, worst + state.error);
    }
    rows = {rows.scores + taken, rows.positions + taken, rows.size - taken};
    rows.keep_at_most(state.threshold);
  }
  state.size = static_cast<uint32_t>(list.size);
}

Candidates Shortlists::finish(size_t query) {
  Candidates list = list_of(query);
  if (states_[query].error > 0 && list.size > keep_) cut(states_[query], list);
  settle(query, list);
  return list;
}

}  // namespace nearfield
