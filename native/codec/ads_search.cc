#include "codec/ads_search.h"

#include <algorithm>
#include <array>

namespace nearfield {
namespace {

constexpr size_t kLeastRunRows = 16;

}  // namespace

void AdsScanner::prefetch(const Member& member, RowRange rows) const {
  const uint32_t end = std::min<uint32_t>(rows.end, rows.begin + 8);
  for (uint32_t row = rows.begin; row < end; ++row) {
    comparer_.prefetch(member.segment->columns(), row);
  }
}

void AdsScanner::scan(const ListVisit& visit, Shortlists& shortlists) {
  if (progress_.empty()) progress_.resize(comparer_.query_count(), {KthBest(shortlists.keep())});
  std::array<uint32_t, AdsComparer::kMostRows> live;
  for (RowRange rest = visit.rows; rest.begin < rest.end;) {
    const std::span rows(live.data(), visit.member->take_live(rest, live.size(), live.data()));
    comparer_.take(visit.member->segment->columns(), rows);
    for (const uint32_t query : visit.queries) scan_taken(*visit.member, rows, query, shortlists);
  }
}

// The rows of a run share a threshold. It falls fastest at first, so the first runs are short.
void AdsScanner::scan_taken(const Member& member, std::span<const uint32_t> rows, size_t query,
                            Shortlists& shortlists) {
  auto& [best, rows_seen] = progress_[query];
  for (size_t begin = 0; begin < rows.size();) {
    const size_t end = std::min(rows.size(), begin + std::max(kLeastRunRows, rows_seen / 2));
    // The shortlist knows what other shards have found.
    const float threshold = std::min(best.bound(), shortlists.threshold(query));
    Candidates passed = comparer_.compare(query, begin, end, threshold);
    if (passed.size > 0) {
      passed.keep_at_most(threshold);
      for (size_t i = 0; i < passed.size; ++i) {
        best.offer(passed.scores[i]);
        passed.positions[i] = member.first_position + rows[begin + passed.positions[i]];
      }
      shortlists.add(query, passed);
    }
    rows_seen += end - begin;
    begin = end;
  }
}

float AdsMeter::start(size_t query) {
  query_ = query;
  threshold_ = kNoLimit;
  return 0;
}

void AdsMeter::limit(ScoreLimits limits) {
  threshold_ = far_rows_ == FarRows::estimated ? limits.answer : limits.walk;
}

void AdsMeter::prefetch(std::span<const uint32_t> rows) const {
  for (const uint32_t row : rows) comparer_.prefetch(*columns_, row);
}

void AdsMeter::measure(std::span<const uint32_t> rows, float* out) {
  const bool estimates = far_rows_ == FarRows::estimated;
  while (!rows.empty()) {
    const size_t count = std::min(rows.size(), AdsComparer::kMostRows);
    comparer_.take(*columns_, rows.first(count));
    if (!estimates) std::fill_n(out, count, kNoLimit);
    const Candidates passed =
        comparer_.compare(query_, 0, count, threshold_, estimates ? out : nullptr);
    for (size_t i = 0; i < passed.size; ++i) out[passed.positions[i]] = passed.scores[i];
    rows = rows.subspan(count);
    out += count;
  }
}

}  // namespace nearfield
