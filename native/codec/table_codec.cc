#include "codec/table_codec.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <memory>

#include "codec/estimating_codec.h"
#include "codec/stream_scan.h"
#include "math/distances.h"

namespace nearfield {
namespace {

// Copying a row's code costs about as much as scanning it for this many queries.
constexpr size_t kQueriesPerCopy = 48;

class TableScanner final : public Scanner {
 public:
  TableScanner(const TableCodec& codec, MatrixView queries, Metric metric)
      : kernel_(codec.kernel()),
        stream_kernel_(codec.stream_kernel()),
        anchor_distances_(distance_kernel(metric, ElementType::float32)),
        layout_(codec.layout()),
        scanned_{static_cast<uint32_t>(codec.scanned_bytes()), layout_.block_rows,
                 layout_.group_bytes},
        is_estimate_(estimator_of(codec, metric) != nullptr),
        queries_(queries),
        table_bytes_(round_up(codec.bytes_per_query(), kCacheLineBytes)),
        // About what the L1 cache holds, so that every group of queries finds the codes there.
        chunk_rows_(std::clamp<size_t>(32768 / scanned_.code_bytes / 256 * 256, 256, 1024)),
        entries_(queries.rows * table_bytes_) {
    const float factor = metric == Metric::l2 ? -2 : -1;
    Buffer<float> scratch(table_bytes_);
    tables_.reserve(queries.rows);
    for (size_t query = 0; query < queries.rows; ++query) {
      tables_.push_back(codec.make_scaled_table(queries.row(query), factor, scratch.data(),
                                                &entries_[query * table_bytes_]));
    }
  }

  float error(size_t query) const override { return tables_[query].error; }

  void prefetch(const Member& member, RowRange rows) const override {
    const Columns& columns = member.segment->columns();
    const size_t first = rows.begin / layout_.block_rows * layout_.block_rows;
    nearfield::prefetch(columns.codes + first * layout_.code_bytes, 16 * kCacheLineBytes);
    if (columns.terms != nullptr) nearfield::prefetch(columns.terms + first, 4 * kCacheLineBytes);
  }

  void scan(const ListVisit& visit, Shortlists& shortlists) override {
    if (!space_) space_ = std::make_unique<SurvivorSpace>(chunk_rows_);
    measure_anchor(visit);
    const Columns& columns = visit.member->segment->columns();
    const Blocks stored = {columns.codes, layout_.code_bytes, columns.terms};
    const bool picks = visit.is_worth_picking(kQueriesPerCopy, 0);
    for (RowRange rest = visit.rows; rest.begin < rest.end;) {
      const Chunk chunk = picks ? pick_live(*visit.member, stored, rest) : take_next(stored, rest);
      for (size_t first = 0; first < visit.queries.size(); first += SurvivorSpace::kQueries) {
        scan_group(visit, chunk, first, shortlists);
      }
    }
  }

  bool streams() const override { return stream_kernel_ != nullptr; }

  void stream(size_t query, std::span<const ListVisit> lists, Shortlists& shortlists) override {
    pointers_.resize(lists.size());
    biases_.resize(lists.size());
    for (size_t i = 0; i < lists.size(); ++i) pointers_[i] = byte_pointer(lists[i].anchor);
    anchor_distances_(queries_.row(query), queries_.columns, pointers_.data(), lists.size(),
                      biases_.data());
    if (!streams_) streams_ = std::make_unique<StreamScan>(stream_kernel_, layout_);
    streams_->scan(query, tables_[query].table, lists, biases_.data(), shortlists);
  }

 private:
  // Rows in place, or copies of live ones, which `picked` maps back to the segment.
  struct Chunk {
    Blocks blocks;
    RowRange rows;
    const uint32_t* picked;
  };

  Chunk take_next(const Blocks& stored, RowRange& rest) const {
    const size_t block_start = rest.begin / layout_.block_rows * layout_.block_rows;
    RowRange rows = rest;
    rows.end = static_cast<uint32_t>(std::min<size_t>(rest.end, block_start + chunk_rows_));
    rest.begin = rows.end;
    return {stored, rows, nullptr};
  }

  Chunk pick_live(const Member& member, const Blocks& stored, RowRange& rest) {
    if (picked_.size() == 0) {
      picked_ = Buffer<uint32_t>(chunk_rows_);
      picked_codes_ = Buffer<uint8_t>(chunk_rows_ * scanned_.code_bytes, 0);
      picked_terms_ = Buffer<float>(chunk_rows_, 0);
    }
    const size_t count = member.take_live(rest, chunk_rows_, picked_.data());
    const CodeLayout layout = scanned_;  // A local cannot be changed by the bytes that are stored.
    for (size_t i = 0; i < count; ++i) {
      const size_t lane = picked_[i] % layout.block_rows;
      layout.copy(stored.data + (picked_[i] - lane) * stored.code_bytes, lane, picked_codes_.data(),
                  i);
      picked_terms_[i] = stored.terms != nullptr ? stored.terms[picked_[i]] : 0;
    }
    return {{picked_codes_.data(), layout.code_bytes, picked_terms_.data()},
            {0, static_cast<uint32_t>(count)},
            picked_.data()};
  }

  void measure_anchor(const ListVisit& visit) {
    pointers_.clear();
    for (const uint32_t query : visit.queries)
      pointers_.push_back(byte_pointer(queries_.row(query)));
    biases_.resize(pointers_.size());
    anchor_distances_(visit.anchor, queries_.columns, pointers_.data(), pointers_.size(),
                      biases_.data());
  }

  void scan_group(const ListVisit& visit, const Chunk& chunk, size_t first,
                  Shortlists& shortlists) {
    std::array<Table, SurvivorSpace::kQueries> tables;
    std::array<Survivors, SurvivorSpace::kQueries> survivors;
    const size_t count = std::min(tables.size(), visit.queries.size() - first);
    for (size_t i = 0; i < count; ++i) {
      const uint32_t query = visit.queries[first + i];
      tables[i] = tables_[query].table;
      tables[i].bias += biases_[first + i];
      survivors[i] = space_->slot(i, shortlists.threshold(query));
      shortlists.prefetch(query);
    }
    kernel_(chunk.blocks, chunk.rows, tables.data(), survivors.data(), count);

    const uint32_t first_position = visit.member->first_position;
    for (size_t i = 0; i < count; ++i) {
      const Survivors& passed = survivors[i];
      if (passed.count == 0) continue;
      for (size_t j = 0; chunk.picked != nullptr && j < passed.count; ++j) {
        passed.rows[j] = chunk.picked[passed.rows[j]];
      }
      for (size_t j = 0; j < passed.count; ++j) passed.rows[j] += first_position;
      // Estimates below 0 will tie there, so none may displace another.
      for (size_t j = 0; is_estimate_ && j < passed.count; ++j) {
        passed.scores[j] = std::max(passed.scores[j], 0.0F);
      }
      shortlists.add(visit.queries[first + i], {passed.scores, passed.rows, passed.count});
    }
  }

  ScanKernel kernel_;
  StreamKernel stream_kernel_;
  DistanceKernel anchor_distances_;
  CodeLayout layout_;
  // Of copies, which have only what the kernel reads.
  CodeLayout scanned_;
  bool is_estimate_;
  MatrixView queries_;
  size_t table_bytes_;
  size_t chunk_rows_;
  Buffer<uint8_t> entries_;
  std::vector<TableCodec::FittedTable> tables_;
  // Each is made on first use.
  std::unique_ptr<SurvivorSpace> space_;
  std::unique_ptr<StreamScan> streams_;
  std::vector<const uint8_t*> pointers_;
  std::vector<float> biases_;
  Buffer<uint32_t> picked_;
  Buffer<uint8_t> picked_codes_;
  Buffer<float> picked_terms_;
};

}  // namespace

std::unique_ptr<Scanner> TableCodec::scanner(const ScanSetup& setup) const {
  return std::make_unique<TableScanner>(*this, setup.queries, setup.metric);
}

TableCodec::FittedTable TableCodec::make_scaled_table(const float* query, float factor,
                                                      float* scratch, uint8_t* entries) const {
  FittedTable fitted = make_table(query, scratch, entries);
  fitted.table.bias *= factor;
  fitted.table.scale *= factor;
  fitted.error *= std::fabs(factor);
  return fitted;
}

float TableCodec::product(std::span<const float> query, const float* /*scratch*/,
                          const uint8_t* code, float* decoded) const {
  decode(code, decoded);
  return dot(query.data(), decoded, query.size());
}

void split_nibble_weights(std::span<uint8_t> weights) {
  for (size_t start = 0; start < weights.size(); start += 128) {
    std::array<uint8_t, 128> split;
    for (size_t group = 0; group < 32; ++group) {
      std::memcpy(&split[group % 2 * 64 + group / 2 * 4], &weights[start + 4 * group], 4);
    }
    std::ranges::copy(split, &weights[start]);
  }
}

void pack_nibbles(const uint8_t* values, size_t count, uint8_t* code) {
  for (size_t first = 0; first < count; first += 8) {
    uint64_t eight = 0;
    if (first + 8 <= count) {
      std::memcpy(&eight, values + first, 8);
    } else {
      std::memcpy(&eight, values + first, count - first);
    }
    const auto group = static_cast<uint32_t>(eight | eight >> 28);
    std::memcpy(code + first / 2, &group, sizeof group);
  }
}

}  // namespace nearfield
