#include "scan/ball_scanner.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "math/distances.h"

namespace nearfield {
namespace {

// Fewer queries than this do not pay for packing floats.
constexpr size_t kLeastQueriesToPack = 6;
// Coordinates between two looks at a partial L2 distance.
constexpr size_t kPartColumns = 128;
constexpr size_t kRowsAhead = 8;

}  // namespace

BallScanner::BallScanner(MatrixView queries, Metric metric, float radius, const Context& context)
    : queries_(queries),
      metric_(metric),
      context_(context),
      chunk_rows_(queries.columns <= 256 ? 256 : 64),
      radii_(queries.rows, radius),
      space_(chunk_rows_),
      pointers_(chunk_rows_),
      live_(chunk_rows_) {}

void BallScanner::read(const Rows& table, Found found) {
  table_ = table;
  found_ = std::move(found);
}

void BallScanner::scan_live(const Member& member, RowRange range,
                            std::span<const uint32_t> queries) {
  while (range.begin < range.end) {
    scan({live_.data(), member.take_live(range, chunk_rows_, live_.data())}, queries);
  }
}

void BallScanner::scan(std::span<const uint32_t> rows, std::span<const uint32_t> queries) {
  for (size_t first = 0; first < rows.size(); first += chunk_rows_) {
    context_.throw_if_cancelled();
    wanting_.clear();
    for (const uint32_t query : queries) {
      if (radii_[query] > -kNoLimit) wanting_.push_back(query);
    }
    if (wanting_.empty()) return;
    const auto chunk = rows.subspan(first, std::min(chunk_rows_, rows.size() - first));
    if (RowFilter* filter = filter_for(wanting_.size())) {
      scan_chunk(chunk, *filter);
    } else {
      for (const uint32_t query : wanting_) measure(chunk, query);
    }
  }
}

void BallScanner::measure(std::span<const uint32_t> rows, uint32_t query) {
  const bool sums_parts =
      metric_ == Metric::l2 && queries_.columns >= 2 * kPartColumns && radii_[query] < kNoLimit;
  for (size_t first = 0; first < rows.size(); first += chunk_rows_) {
    context_.throw_if_cancelled();
    const Survivors slot = space_.slot(0, 0);
    Candidates chunk = {slot.scores, slot.rows, std::min(chunk_rows_, rows.size() - first)};
    std::copy_n(&rows[first], chunk.size, chunk.positions);
    if (sums_parts) drop_by_parts(query, chunk);
    report(query, chunk);
  }
}

RowFilter* BallScanner::filter_for(size_t query_count) {
  if (element_bytes(table_.type) == 1) {
    auto& of_type = byte_filters_[table_.type == ElementType::int8 ? 1 : 0];
    if (!of_type) of_type = RowFilter::for_bytes(queries_, metric_, table_.type, chunk_rows_);
    if (*of_type) return of_type->get();
  }
  if (query_count >= kLeastQueriesToPack && !float_filter_) {
    float_filter_ = RowFilter::for_floats(queries_, metric_, chunk_rows_);
  }
  return query_count >= kLeastQueriesToPack ? float_filter_.get() : nullptr;
}

Rows BallScanner::side_by_side(std::span<const uint32_t> rows) {
  uint32_t gaps = 0;
  for (uint32_t i = 0; i < rows.size(); ++i) gaps |= (rows[i] - rows[0]) ^ i;
  if (gaps == 0) return table_.slice(rows[0], rows[0] + rows.size());
  const size_t row_bytes = table_.row_bytes();
  copies_.resize(chunk_rows_ * row_bytes);
  for (size_t i = 0; i < rows.size(); ++i) {
    if (i + kRowsAhead < rows.size()) {
      prefetch(table_.row(rows[i + kRowsAhead]), std::min(row_bytes, 4 * kCacheLineBytes));
    }
    std::memcpy(&copies_[i * row_bytes], table_.row(rows[i]), row_bytes);
  }
  return {copies_.data(), rows.size(), table_.dimension, table_.type};
}

void BallScanner::scan_chunk(std::span<const uint32_t> rows, RowFilter& filter) {
  filter.pack(side_by_side(rows));
  constexpr size_t kAtOnce = SurvivorSpace::kQueries;
  std::array<Table, kAtOnce> tables;
  std::array<Survivors, kAtOnce> passed;
  for (std::span<const uint32_t> rest = wanting_; !rest.empty();) {
    const auto group = rest.first(std::min(kAtOnce, rest.size()));
    rest = rest.subspan(group.size());
    for (size_t i = 0; i < group.size(); ++i) {
      tables[i] = filter.table(group[i]);
      // Products that underflow are not covered by the filter's relative error.
      passed[i] = space_.slot(i, radii_[group[i]] + filter.error(group[i]) + 1e-36F);
    }
    filter.kernel()(filter.blocks(), {0, static_cast<uint32_t>(rows.size())}, tables.data(),
                    passed.data(), group.size());
    for (size_t i = 0; i < group.size(); ++i) {
      for (uint32_t& row : std::span(passed[i].rows, passed[i].count)) row = rows[row];
      report(group[i], {passed[i].scores, passed[i].rows, passed[i].count});
    }
  }
}

// Most rows are too far after some of their coordinates, and the others are then never fetched.
void BallScanner::drop_by_parts(uint32_t query, Candidates& rows) {
  const DistanceKernel kernel = distance_kernel(metric_, table_.type);
  const size_t part_bytes = kPartColumns * element_bytes(table_.type);
  const float limit = radii_[query] * (1 + rounding_share(queries_.columns)) + 1e-36F;
  std::array<float, kRowsAhead> parts;
  std::fill_n(rows.scores, rows.size, 0.0F);
  for (size_t part = 0; (part + 1) * kPartColumns < queries_.columns && rows.size > 0; ++part) {
    for (size_t i = 0; i < rows.size; ++i) {
      pointers_[i] = table_.row(rows.positions[i]) + part * part_bytes;
    }
    for (size_t first = 0, fetched = 0; first < rows.size; first += kRowsAhead) {
      for (; fetched < std::min(rows.size, first + 2 * kRowsAhead); ++fetched) {
        prefetch(pointers_[fetched], part_bytes);
      }
      const size_t count = std::min(kRowsAhead, rows.size - first);
      kernel(queries_.row(query) + part * kPartColumns, kPartColumns, &pointers_[first], count,
             parts.data());
      for (size_t i = 0; i < count; ++i) rows.scores[first + i] += parts[i];
    }
    rows.keep_at_most(limit);
  }
}

void BallScanner::report(uint32_t query, Candidates rows) {
  if (rows.size == 0) return;
  for (size_t i = 0; i < rows.size; ++i) pointers_[i] = table_.row(rows.positions[i]);
  distance_kernel(metric_, table_.type)(queries_.row(query), queries_.columns, pointers_.data(),
                                        rows.size, rows.scores);
  rows.keep_at_most(radii_[query]);
  if (rows.size > 0) found_(query, rows);
}

}  // namespace nearfield
