#include "scan/row_scanner.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "math/distances.h"
#include "scan/row_filter.h"

namespace nearfield {
namespace {

// Packing floats costs about as much as measuring them against this many queries.
constexpr size_t kLeastQueriesForFloatFilter = 6;

class RowScanner final : public Scanner {
 public:
  RowScanner(MatrixView queries, Metric metric, std::optional<ElementType> code_type)
      : queries_(queries),
        metric_(metric),
        code_type_(code_type),
        chunk_rows_(queries.columns <= 256 ? 256 : 64),
        space_(chunk_rows_),
        pointers_(chunk_rows_) {}

  float error(size_t /*query*/) const override { return 0; }

  void prefetch(const Member& member, RowRange range) const override {
    nearfield::prefetch(rows_of(member).row(range.begin), 8 * kCacheLineBytes);
  }

  void scan(const ListVisit& visit, Shortlists& shortlists) override {
    const Rows rows = rows_of(*visit.member);
    RowFilter* filter = filter_for(rows.type, visit.queries.size());
    for (size_t first = visit.rows.begin; first < visit.rows.end; first += chunk_rows_) {
      const Chunk chunk = {
          *visit.member, first,
          rows.slice(first, std::min<size_t>(visit.rows.end, first + chunk_rows_))};
      if (filter != nullptr) {
        scan_filtered(chunk, *filter, visit.queries, shortlists);
      } else {
        scan_whole(chunk, visit.queries, shortlists);
      }
    }
  }

 private:
  struct Chunk {
    const Member& member;
    size_t first_row;
    Rows rows;
  };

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

  void scan_whole(const Chunk& chunk, std::span<const uint32_t> queries, Shortlists& shortlists) {
    const Survivors slot = space_.slot(0, 0);
    for (const uint32_t query : queries) {
      Candidates all = {slot.scores, slot.rows, chunk.rows.count};
      std::iota(all.positions, all.positions + all.size, 0);
      drop_hidden(chunk, all);
      measure(chunk, query, all, shortlists);
    }
  }

  void scan_filtered(const Chunk& chunk, RowFilter& filter, std::span<const uint32_t> queries,
                     Shortlists& shortlists) {
    filter.pack(chunk.rows);
    const Blocks blocks = filter.blocks();
    const RowRange range = {0, static_cast<uint32_t>(chunk.rows.count)};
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
    if (chunk.member.hidden.empty()) return;
    size_t kept = 0;
    for (size_t i = 0; i < rows.size; ++i) {
      if (chunk.member.hides(chunk.first_row + rows.positions[i])) continue;
      rows.scores[kept] = rows.scores[i];
      rows.positions[kept++] = rows.positions[i];
    }
    rows.size = kept;
  }

  void measure(const Chunk& chunk, size_t query, Candidates rows, Shortlists& shortlists) {
    const size_t row_bytes = chunk.rows.row_bytes();
    const auto first_position =
        static_cast<uint32_t>(chunk.member.first_position + chunk.first_row);
    for (size_t i = 0; i < rows.size; ++i) {
      pointers_[i] = chunk.rows.data + rows.positions[i] * row_bytes;
      rows.positions[i] += first_position;
    }
    distance_kernel(metric_, chunk.rows.type)(queries_.row(query), queries_.columns,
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
  std::array<std::optional<std::unique_ptr<RowFilter>>, 2> byte_filters_;
  std::unique_ptr<RowFilter> float_filter_;
};

}  // namespace

std::unique_ptr<Scanner> make_row_scanner(MatrixView queries, Metric metric,
                                          std::optional<ElementType> code_type) {
  return std::make_unique<RowScanner>(queries, metric, code_type);
}

}  // namespace nearfield
