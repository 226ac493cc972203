#include "tree/mrpt_ballot.h"

#include <algorithm>
#include <limits>

#include "tree/halving.h"

namespace nearfield {
namespace {

// Clearing one counter by its row takes as long as clearing this many bytes in a run.
constexpr size_t kBytesPerClearedVote = 32;
constexpr size_t kLeavesAhead = 4;

// A counter for each row. They outlast a call, as a lone query could not afford to clear them all,
// and are zero between elections.
template <typename Count>
Count* vote_counters(size_t rows) {
  thread_local std::vector<Count> counters;
  if (counters.size() < rows) counters.resize(rows);
  return counters.data();
}

}  // namespace

Ballot::Ballot(const Forest& forest, const Member& member, MatrixView queries)
    : forest_(forest),
      member_(member),
      queries_(queries),
      projector_(forest.origin, queries.rows),
      keys_(forest.directions.size() * projector_.lanes()),
      nodes_(forest.trees),
      leaves_(forest.trees),
      rows_(forest.trees * ceil_div(forest.rows, size_t{1} << forest.depth) + 1),
      votes_(rows_.size()),
      tally_(forest.trees + 1) {}

void Ballot::route(size_t query) {
  const size_t lanes = projector_.lanes();
  const size_t first = query - query % lanes;
  if (first != first_projected_) {
    for (size_t each = first; each < std::min(queries_.rows, first + lanes); ++each) {
      projector_.set(each - first, queries_.row(each));
    }
    projector_.project(forest_.directions, keys_.data(), lanes);
    first_projected_ = first;
  }
  std::ranges::fill(nodes_, 0);
  std::ranges::fill(leaves_, member_.all_rows());
  // Level by level, so that the trees' cache misses overlap. A branch would be taken at random.
  const size_t depth = forest_.depth;
  for (size_t level = 0; level < depth; ++level) {
    for (size_t tree = 0; tree < forest_.trees; ++tree) {
      const float key = keys_[(tree * depth + level) * lanes + query - first];
      const uint32_t right = key > forest_.thresholds[tree * nodes_above(depth) + nodes_[tree]];
      nodes_[tree] = 2 * nodes_[tree] + 1 + right;
      RowRange& rows = leaves_[tree];
      const uint32_t size = rows.end - rows.begin;
      rows.begin += right * ((size + 1) / 2);
      rows.end = rows.begin + (size + 1 - right) / 2;
    }
  }
}

template <typename Count, typename Row>
void Ballot::elect_among(std::span<const Row> all, size_t votes) {
  const size_t trees = forest_.trees;
  const auto leaf_of = [&](size_t tree) {
    const RowRange rows = leaves_[tree];
    return all.subspan(tree * forest_.rows + rows.begin, rows.end - rows.begin);
  };
  Count* const counters = vote_counters<Count>(forest_.rows);
  uint32_t* const rows = rows_.data();
  const auto needed = static_cast<Count>(votes);
  size_t reached = 0;
  for (size_t tree = 0, fetched = 0; tree < trees; ++tree) {
    for (; fetched < std::min(trees, tree + kLeavesAhead); ++fetched) {
      prefetch(leaf_of(fetched).data(), leaf_of(fetched).size_bytes());
    }
    for (const Row row : leaf_of(tree)) {
      rows[reached] = row;
      reached += ++counters[row] == needed ? 1 : 0;
    }
  }

  std::ranges::fill(tally_, 0);
  size_t kept = 0;
  for (const uint32_t row : std::span(rows, reached)) {
    if (member_.hides(row)) continue;
    // Only a damaged tree, which holds a row twice, gives more.
    const size_t count = std::min<size_t>(counters[row], trees);
    rows[kept] = row;
    votes_[kept++] = static_cast<uint16_t>(count);
    ++tally_[count];
  }
  elected_ = kept;

  if (forest_.rows * sizeof(Count) <= kBytesPerClearedVote * rows_.size()) {
    std::fill_n(counters, forest_.rows, 0);
    return;
  }
  for (size_t tree = 0; tree < trees; ++tree) {
    for (const Row row : leaf_of(tree)) counters[row] = 0;
  }
}

void Ballot::elect(size_t votes) {
  const auto among = [&](auto all) {
    if (forest_.trees <= std::numeric_limits<uint8_t>::max()) {
      elect_among<uint8_t>(all, votes);
    } else {
      elect_among<uint16_t>(all, votes);
    }
  };
  if (forest_.leaves.empty()) {
    among(forest_.short_leaves);
  } else {
    among(forest_.leaves);
  }
}

void Ballot::narrow(size_t count, bool keeps_ties) {
  if (elected_ < count) {
    elected_ = 0;
    return;
  }
  size_t votes = forest_.trees;
  for (; tally_[votes] < count; --votes) count -= tally_[votes];
  size_t ties = keeps_ties ? tally_[votes] : count;
  size_t kept = 0;
  for (size_t i = 0; i < elected_; ++i) {
    const size_t is_taken_tie = static_cast<size_t>(votes_[i] == votes) & (ties > 0 ? 1 : 0);
    rows_[kept] = rows_[i];
    kept += static_cast<size_t>(votes_[i] > votes) + is_taken_tie;
    ties -= is_taken_tie;
  }
  elected_ = kept;
}

std::span<const uint32_t> Ballot::with_votes(size_t votes, size_t least) {
  elect(std::clamp<size_t>(votes, 1, forest_.trees));
  if (elected_ >= least) return elected();
  elect(1);
  narrow(least, true);
  return elected();
}

std::span<const uint32_t> Ballot::most_voted(size_t count) {
  // Most rows with a vote have just one, and they are seldom needed.
  elect(2);
  if (elected_ < count) elect(1);
  narrow(count, false);
  return elected();
}

}  // namespace nearfield
