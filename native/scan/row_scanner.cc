#include "scan/row_scanner.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

#include "math/distances.h"
#include "scan/row_filter.h"

namespace nearfield {
namespace {

// Packing floats costs about as much as measuring them against this many queries.
constexpr size_t kLeastQueriesForFloatFilter = 6;

// Copying a row costs about as much as scanning it for this many queries, and packing it for more.
constexpr size_t kQueriesPerCopy = 6;
constexpr size_t kQueriesPerPack = 12;
// How far ahead scattered rows are fetched.
constexpr size_t kBytesAhead = 4096;

class RowScanner final : public Scanner {
 public:
  RowScanner(MatrixView queries, Metric metric, std::optional<ElementType> code_type)
      : queries_(queries),
        metric_(metric),
        code_type_(code_type),
        chunk_rows_(queries.columns <= 256 ? 256 : 64),
        space_(chunk_rows_),
        pointers_(chunk_rows_),
        picked_(chunk_rows_) {}

  float error(size_t /*query*/) const override { return 0; }

  void prefetch(const Member& member, RowRange range) const override {
    nearfield::prefetch(rows_of(member).row(range.begin), 8 * kCacheLineBytes);
  }

  void scan(const ListVisit& visit, Shortlists& shortlists) override {
    const Rows rows = rows_of(*visit.member);
    RowFilter* filter = filter_for(rows.type, visit.queries.size());
    const bool picks = filter != nullptr ? visit.is_worth_picking(kQueriesPerCopy, kQueriesPerPack)
                                         : visit.member->hidden != nullptr;
    for (RowRange rest = visit.rows; rest.begin < rest.end;) {
      const Chunk chunk =
          picks ? pick_live(*visit.member, rows, rest) : take_next(*visit.member, rows, rest);
      if (filter != nullptr && chunk.count > 0) {
        filter->pack(picks ? copy_picked(chunk) : rows.slice(chunk.first_row, rest.begin));
        scan_filtered(chunk, *filter, visit.queries, shortlists);
      } else {
        scan_whole(chunk, visit.queries, shortlists);
      }
    }
  }

 private:
  // Consecutive rows of a member, or some of its live ones.
  struct Chunk {
    const Member& member;
    const Rows& all;
    size_t count;
    uint32_t first_row;
    const uint32_t* picked;

    uint32_t row(size_t index) const {
      return picked != nullptr ? picked[index] : first_row + index;
    }
  };

  Chunk take_next(const Member& member, const Rows& rows, RowRange& rest) const {
    const Chunk chunk = {member, rows, std::min<size_t>(chunk_rows_, rest.end - rest.begin),
                         rest.begin, nullptr};
    rest.begin += chunk.count;
    return chunk;
  }

  Chunk pick_live(const Member& member, const Rows& rows, RowRange& rest) {
    return {member, rows, member.take_live(rest, chunk_rows_, picked_.data()), 0, picked_.data()};
  }

  Rows copy_picked(const Chunk& chunk) {
    const size_t row_bytes = chunk.all.row_bytes();
    if (copies_.size() < chunk_rows_ * row_bytes)
      copies_ = Buffer<uint8_t>(chunk_rows_ * row_bytes);
    const size_t ahead = ceil_div(kBytesAhead, row_bytes);
    for (size_t i = 0, fetched = 0; i < chunk.count; ++i) {
      for (; fetched < std::min(chunk.count, i + ahead); ++fetched) {
        nearfield::prefetch(chunk.all.data + chunk.picked[fetched] * row_bytes, row_bytes);
      }
      std::memcpy(&copies_[i * row_bytes], chunk.all.data + chunk.picked[i] * row_bytes, row_bytes);
    }
    return {copies_.data(), chunk.count, chunk.all.dimension, chunk.all.type};
  }

  Rows rows_of(const Member& member) const {
    const Columns& columns = member.segment->columns();
    if (!code_type_) return columns.vectors;
    return {columns.codes, member.segment->rows(), queries_.columns, *code_type_};
  }

  // Filters are made on first use, since segments differ in type.
  RowFilter* filter_for(ElementType type, size_t query_count) {
    if (element_bytes(type) == 1) {
      auto& filter = byte_filters_[type == ElementType::int8 ? 1 : 0];
      if (!filter) filter = RowFilter::for_bytes(queries_, metric_, type, chunk_rows_);
      if (*filter) return filter->get();
    }
    if (query_count < kLeastQueriesForFloatFilter) return nullptr;
    if (!float_filter_) float_filter_ = RowFilter::for_floats(queries_, metric_, chunk_rows_);
    return float_filter_.get();
  }

  // The chunk has no hidden rows.
  void scan_whole(const Chunk& chunk, std::span<const uint32_t> queries, Shortlists& shortlists) {
    const Survivors slot = space_.slot(0, 0);
    for (const uint32_t query : queries) {
      Candidates all = {slot.scores, slot.rows, chunk.count};
      std::iota(all.positions, all.positions + all.size, 0);
      measure(chunk, query, all, shortlists);
    }
  }

  // The filter has packed the chunk.
  void scan_filtered(const Chunk& chunk, RowFilter& filter, std::span<const uint32_t> queries,
                     Shortlists& shortlists) {
    const Blocks blocks = filter.blocks();
    const RowRange range = {0, static_cast<uint32_t>(chunk.count)};
    std::array<Table, SurvivorSpace::kQueries> tables;
    std::array<Survivors, SurvivorSpace::kQueries> survivors;
    for (size_t first = 0; first < queries.size(); first += tables.size()) {
      const size_t count = std::min(tables.size(), queries.size() - first);
      for (size_t i = 0; i < count; ++i) {
        const uint32_t query = queries[first + i];
        tables[i] = filter.table(query);
        survivors[i] = space_.slot(i, shortlists.threshold(query) + filter.error(query));
      }
      filter.kernel()(blocks, range, tables.data(), survivors.data(), count);
      for (size_t i = 0; i < count; ++i) {
        if (survivors[i].count == 0) continue;
        const uint32_t query = queries[first + i];
        Candidates passed = {survivors[i].scores, survivors[i].rows, survivors[i].count};
        drop_hidden(chunk, passed);
        if (passed.size > 2 * shortlists.keep()) {
          const float beaten = kernels().cutoff(passed.scores, passed.size, shortlists.keep(), 4);
          passed.keep_at_most(beaten + 2 * filter.error(query));
        }
        measure(chunk, query, passed, shortlists);
      }
    }
  }

  // Here and in `measure`, the positions are still rows of the chunk.
  static void drop_hidden(const Chunk& chunk, Candidates& rows) {
    if (!chunk.member.hidden || chunk.picked != nullptr) return;
    size_t kept = 0;
    for (size_t i = 0; i < rows.size; ++i) {
      if (chunk.member.hides(chunk.first_row + rows.positions[i])) continue;
      rows.scores[kept] = rows.scores[i];
      rows.positions[kept++] = rows.positions[i];
    }
    rows.size = kept;
  }

  void measure(const Chunk& chunk, size_t query, Candidates rows, Shortlists& shortlists) {
    const size_t row_bytes = chunk.all.row_bytes();
    for (size_t i = 0; i < rows.size; ++i) {
      const uint32_t row = chunk.row(rows.positions[i]);
      pointers_[i] = chunk.all.data + row * row_bytes;
      rows.positions[i] = chunk.member.first_position + row;
    }
    distance_kernel(metric_, chunk.all.type)(queries_.row(query), queries_.columns,
                                             pointers_.data(), rows.size, rows.scores);
    rows.keep_at_most(shortlists.threshold(query));
    if (rows.size > 0) shortlists.add(query, rows);
  }

  MatrixView queries_;
  Metric metric_;
  std::optional<ElementType> code_type_;
  size_t chunk_rows_;
  SurvivorSpace space_;
  std::vector<const uint8_t*> pointers_;
  std::vector<uint32_t> picked_;
  Buffer<uint8_t> copies_;
  std::array<std::optional<std::unique_ptr<RowFilter>>, 2> byte_filters_;
  std::unique_ptr<RowFilter> float_filter_;
};

}  // namespace

std::unique_ptr<Scanner> make_row_scanner(MatrixView queries, Metric metric,
                                          std::optional<ElementType> code_type) {
  return std::make_unique<RowScanner>(queries, metric, code_type);
}

}  // namespace nearfield
