// The kernels on transposed blocks. Every number here is a small integer or a power of two, so
// floats are exact and every instruction set must give just what a loop over the rows gives.
#include <cstring>
#include <limits>
#include <map>

#include "base/buffer.h"
#include "base/error.h"
#include "base/random.h"
#include "testing/kernel_fixture.h"

namespace nearfield::blocks_test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

class BlockKernels : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(BlockKernels);

enum class Format : uint8_t { floats, bytes, nibbles, pq4, pq8 };
constexpr Format kFormats[] = {Format::floats, Format::bytes, Format::nibbles, Format::pq4,
                               Format::pq8};

struct Traits {
  size_t block_rows;
  size_t group_bytes;
  size_t value_bits;
  // A row's length is padded to a multiple of this.
  size_t length_step;
  // For each value of a row: one weight, or one entry for each codeword.
  size_t entries;
  int lowest_entry;
};

Traits traits_of(Format format) {
  constexpr Traits kTraits[] = {{16, 4, 32, 1, 1, -128},
                                {16, 4, 8, 4, 1, -128},
                                {16, 4, 4, 8, 1, -128},
                                {16, 1, 4, 8, 16, 0},
                                {64, 1, 8, 1, 256, 0}};
  return kTraits[static_cast<size_t>(format)];
}

ScanKernel scan_of(const Kernels& use, Format format) {
  const ScanKernel scans[] = {use.floats.scan, use.bytes.scan, use.scan_nibbles, use.scan_pq4,
                              use.scan_pq8};
  return scans[static_cast<size_t>(format)];
}

enum class Fill : uint8_t { random, highest_entries, lowest_entries };

// Row-major codes and tables, and the same in the forms that the kernels take.
class Problem {
 public:
  static constexpr size_t kQueries = 9;

  Problem(Format format, size_t rows, size_t length, Fill fill = Fill::random)
      : format_(format),
        traits_(traits_of(format)),
        rows_(round_up(rows, traits_.block_rows)),
        length_(round_up(length, traits_.length_step)),
        code_bytes_(length_ * traits_.value_bits / 8),
        random_(rows + length),
        // Floats keep the alignment of their type.
        storage_(3 + rows_ * code_bytes_),
        terms_(rows_),
        scales_(rows_) {
    const size_t levels = traits_.value_bits == 4 ? 16 : 256;
    for (size_t i = 0; i < rows_ * length_; ++i) {
      codes_.push_back(static_cast<int>(fill == Fill::random ? random_.below(levels) : levels - 1));
      store_code(i / length_, i % length_, codes_.back());
    }
    for (size_t row = 0; row < rows_; ++row) {
      terms_[row] = static_cast<float>(random_.below(1000));
      scales_[row] = row % 3 == 0 ? 0.5F : 1;
    }
    for (size_t query = 0; query < kQueries; ++query) add_table(fill);
  }

  size_t rows() const { return rows_; }
  int code(size_t row, size_t index) const { return codes_[row * length_ + index]; }
  size_t length() const { return length_; }
  const Table* tables() const { return tables_.data(); }
  void repeat_table(size_t from, size_t to) {
    tables_[to] = tables_[from];
    sums_[to] = sums_[from];
  }

  Blocks blocks(bool with_terms = true, bool with_scales = true) const {
    return {storage_.data() + 3, code_bytes_, with_terms ? terms_.data() : nullptr,
            with_scales ? scales_.data() : nullptr};
  }

  float score(const Blocks& blocks, size_t query, size_t row) const {
    const Table& table = tables_[query];
    const double sum = sums_[query][row] + (format_ == Format::floats ? 0 : table.offset);
    const double term = blocks.terms != nullptr ? terms_[row] : 0;
    const double scale = blocks.scales != nullptr ? scales_[row] : 1;
    return static_cast<float>(term + table.bias + table.scale * scale * sum);
  }

 private:
  uint8_t* byte_at(size_t row, size_t byte) {
    const size_t lane = row % traits_.block_rows;
    const size_t group = byte / traits_.group_bytes;
    return &storage_[3 + (row - lane) * code_bytes_ +
                     (group * traits_.block_rows + lane) * traits_.group_bytes +
                     byte % traits_.group_bytes];
  }

  void store_code(size_t row, size_t index, int code) {
    if (traits_.value_bits == 32) {
      const auto value = static_cast<float>(code);
      std::memcpy(byte_at(row, 4 * index), &value, sizeof value);
    } else if (traits_.value_bits == 8) {
      *byte_at(row, index) = static_cast<uint8_t>(code);
    } else {
      *byte_at(row, index / 8 * 4 + index % 4) |= index % 8 < 4 ? code : code << 4;
    }
  }

  void add_table(Fill fill) {
    std::vector<int> entries(length_ * traits_.entries);
    Misaligned<uint8_t>& bytes = byte_entries_.emplace_back(entries.size());
    Misaligned<float>& floats = float_entries_.emplace_back(length_);
    for (size_t i = 0; i < entries.size(); ++i) {
      const size_t extreme = fill == Fill::highest_entries ? 255 : 0;
      entries[i] = traits_.lowest_entry +
                   static_cast<int>(fill == Fill::random ? random_.below(256) : extreme);
      bytes[i] = static_cast<uint8_t>(entries[i]);
      if (i < length_) floats[i] = static_cast<float>(entries[i]);
    }
    std::vector<double>& sums = sums_.emplace_back(rows_);
    for (size_t row = 0; row < rows_; ++row) {
      for (size_t i = 0; i < length_; ++i) {
        sums[row] += traits_.entries == 1 ? entries[i] * code(row, i)
                                          : entries[i * traits_.entries + code(row, i)];
      }
    }
    Table& table = tables_.emplace_back();
    table.entries = format_ == Format::floats ? static_cast<void*>(floats.data()) : bytes.data();
    table.bias = static_cast<float>(random_.below(100));
    table.scale = tables_.size() % 2 == 0 ? -2 : 1;
    table.offset = -static_cast<int32_t>(random_.below(1000));
  }

  Format format_;
  Traits traits_;
  size_t rows_;
  size_t length_;
  size_t code_bytes_;
  Random random_;
  std::vector<int> codes_;
  Misaligned<uint8_t> storage_;
  Misaligned<float> terms_;
  Misaligned<float> scales_;
  std::vector<Misaligned<uint8_t>> byte_entries_;
  std::vector<Misaligned<float>> float_entries_;
  std::vector<std::vector<double>> sums_;
  std::vector<Table> tables_;
};

// Even queries take every row, and odd ones those that do no worse than the first of the range.
void check_scan(ScanKernel scan, const Problem& problem, const Blocks& blocks, RowRange range,
                size_t queries) {
  // Each list already holds one survivor, which must stay.
  const size_t room = 1 + (range.end - range.begin) + kStoreSlack;
  std::vector<Misaligned<float>> scores(queries, Misaligned<float>(room));
  std::vector<Misaligned<uint32_t>> rows(queries, Misaligned<uint32_t>(room));
  std::vector<Survivors> survivors(queries);
  for (size_t query = 0; query < queries; ++query) {
    const float threshold = query % 2 == 0 ? kInfinity : problem.score(blocks, query, range.begin);
    survivors[query] = {threshold, 1, scores[query].data(), rows[query].data()};
  }
  scan(blocks, range, problem.tables(), survivors.data(), queries);

  for (size_t query = 0; query < queries; ++query) {
    std::vector<float> expected_scores = {0};
    std::vector<uint32_t> expected_rows = {0};
    for (uint32_t row = range.begin; row < range.end; ++row) {
      const bool hidden = range.hidden != nullptr && (range.hidden[row / 16] >> row % 16 & 1) != 0;
      const float score = problem.score(blocks, query, row);
      if (hidden || score > survivors[query].threshold) continue;
      expected_scores.push_back(score);
      expected_rows.push_back(row);
    }
    ASSERT_EQ(rows[query].first(survivors[query].count), expected_rows) << "query " << query;
    ASSERT_EQ(scores[query].first(survivors[query].count), expected_scores) << "query " << query;
  }
}

TEST_P(BlockKernels, ScansMatchAPlainLoopForAnyLengthAndNumberOfQueries) {
  for (const Format format : kFormats) {
    for (const size_t length : kAwkwardLengths) {
      const Problem problem(format, 100, length);
      for (size_t queries = 1; queries <= Problem::kQueries; ++queries) {
        SCOPED_TRACE(concat("format ", static_cast<int>(format), ", length ", length));
        check_scan(scan_of(use_, format), problem,
                   problem.blocks(queries % 2 == 0, queries % 3 == 0), {0, 100}, queries);
      }
    }
  }
}

// Eight blocks, the last first, each with its own bias and some of its rows.
void check_streams(StreamKernel stream, const Problem& problem, const Blocks& blocks) {
  const size_t block_rows = problem.rows() / 8;
  const Table& table = problem.tables()[1];
  Random random(2);
  std::vector<BlockVisit> visits;
  std::map<uint32_t, float> expected;
  const float threshold = problem.score(blocks, 1, 0);
  for (uint32_t end = problem.rows(); end > 0; end -= block_rows) {
    const uint32_t first = end - block_rows;
    const auto extra = static_cast<float>(random.below(50));
    const uint64_t visible = random.next();
    visits.push_back({blocks.data + first * blocks.code_bytes,
                      blocks.terms != nullptr ? blocks.terms + first : nullptr, table.bias + extra,
                      first + 1000, visible});
    for (uint32_t row = first; row < end; ++row) {
      const float score = problem.score(blocks, 1, row) + extra;
      if ((visible >> (row - first) & 1) != 0 && score <= threshold) expected[row + 1000] = score;
    }
  }
  Misaligned<float> scores(problem.rows() + kStoreSlack);
  Misaligned<uint32_t> rows(problem.rows() + kStoreSlack);
  Survivors passed = {threshold, 0, scores.data(), rows.data()};
  for (const size_t step : {0, 1}) {
    stream({visits.data(), 2, blocks.code_bytes, 1}, step, step + 1, table, passed);
  }
  std::map<uint32_t, float> found;
  for (size_t i = 0; i < passed.count; ++i) found[rows[i]] = scores[i];
  ASSERT_EQ(passed.count, expected.size());
  ASSERT_EQ(found, expected);
}

TEST_P(BlockKernels, StreamsMatchAPlainLoop) {
  const StreamKernel streams[] = {nullptr, use_.stream_bytes, use_.stream_nibbles, use_.stream_pq4,
                                  use_.stream_pq8};
  for (const Format format : kFormats) {
    const StreamKernel stream = streams[static_cast<size_t>(format)];
    if (stream == nullptr) continue;
    for (const size_t length : kAwkwardLengths) {
      SCOPED_TRACE(concat("format ", static_cast<int>(format), ", length ", length));
      const Problem problem(format, 8 * traits_of(format).block_rows, length);
      check_streams(stream, problem, problem.blocks(length % 2 == 0, false));
    }
  }
}

TEST_P(BlockKernels, ScansSkipHiddenRowsAndThoseOutsideTheRange) {
  const RowRange ranges[] = {{0, 1},   {5, 5},    {5, 6},    {15, 17},  {16, 32},  {3, 45},
                             {63, 65}, {50, 190}, {70, 127}, {33, 449}, {448, 449}};
  Random random(1);
  for (const Format format : kFormats) {
    const Problem problem(format, 449, 7);
    for (RowRange range : ranges) {
      SCOPED_TRACE(concat("format ", static_cast<int>(format), ", from row ", range.begin));
      check_scan(scan_of(use_, format), problem, problem.blocks(), range, 5);
      std::vector<uint16_t> hidden(ceil_div(range.end, 16));
      for (uint16_t& word : hidden) word = static_cast<uint16_t>(random.next());
      range.hidden = hidden.data();
      check_scan(scan_of(use_, format), problem, problem.blocks(), range, 5);
    }
  }
}

TEST_P(BlockKernels, LongCodesWithExtremeEntriesOverflowNoSum) {
  const std::pair<Format, size_t> cases[] = {
      {Format::nibbles, 1536}, {Format::nibbles, 4096}, {Format::pq4, 1536}, {Format::pq4, 4096},
      {Format::pq8, 256},      {Format::pq8, 258},      {Format::pq8, 520},  {Format::bytes, 512}};
  for (const auto& [format, length] : cases) {
    for (const Fill fill : {Fill::highest_entries, Fill::lowest_entries, Fill::random}) {
      SCOPED_TRACE(concat("format ", static_cast<int>(format), ", length ", length));
      const Problem problem(format, 16, length, fill);
      check_scan(scan_of(use_, format), problem, problem.blocks(false, false), {0, 16}, 5);
    }
  }
}

void check_score_and_nearest(const DotKernels& dot, const Problem& problem, size_t queries) {
  const Blocks blocks = problem.blocks();
  const size_t rows = problem.rows();
  const size_t stride = rows + 3;
  Misaligned<float> scores(queries * stride - 3);
  dot.score(blocks, rows / 16, problem.tables(), queries, scores.data(), stride);
  Misaligned<uint32_t> nearest(rows);
  Misaligned<float> lowest(rows);
  dot.nearest(blocks, rows / 16, problem.tables(), queries, nearest.data(), lowest.data());
  for (size_t row = 0; row < rows; ++row) {
    size_t best = 0;
    for (size_t query = 0; query < queries; ++query) {
      ASSERT_EQ(scores[query * stride + row], problem.score(blocks, query, row));
      if (problem.score(blocks, query, row) < problem.score(blocks, best, row)) best = query;
    }
    ASSERT_EQ(nearest[row], best);
    ASSERT_EQ(lowest[row], problem.score(blocks, best, row));
  }
}

TEST_P(BlockKernels, ScoringWritesEveryScoreAndNearestTakesTheFirstOfTheLowest) {
  for (const Format format : {Format::floats, Format::bytes}) {
    size_t block_count = 1;
    for (const size_t length : kAwkwardLengths) {
      Problem problem(format, 16 * ++block_count, length);
      problem.repeat_table(1, 6);
      for (size_t queries = 1; queries <= Problem::kQueries; ++queries) {
        check_score_and_nearest(format == Format::floats ? use_.floats : use_.bytes, problem,
                                queries);
      }
    }
  }
}

TEST_P(BlockKernels, SumsAndSquaresOfRowsMatchAPlainLoop) {
  constexpr size_t kRows = 48;
  const auto moment = [](const Problem& problem, size_t row, bool squared) {
    uint32_t sum = 0;
    for (size_t i = 0; i < problem.length(); ++i) {
      sum += problem.code(row, i) * (squared ? problem.code(row, i) : 1);
    }
    return sum;
  };
  for (const size_t length : kAwkwardLengths) {
    const Problem floats(Format::floats, kRows, length);
    const Problem bytes(Format::bytes, kRows, length);
    Misaligned<float> float_squares(kRows);
    Misaligned<uint32_t> sums(kRows);
    Misaligned<uint32_t> squares(kRows);
    use_.float_squares(floats.blocks(), kRows / 16, float_squares.data());
    use_.byte_moments(bytes.blocks(), kRows / 16, sums.data(), squares.data());
    for (size_t row = 0; row < kRows; ++row) {
      ASSERT_EQ(float_squares[row], moment(floats, row, true));
      ASSERT_EQ(sums[row], moment(bytes, row, false));
      ASSERT_EQ(squares[row], moment(bytes, row, true));
    }
  }
}

TEST_P(BlockKernels, TransposingPadsWithZerosAndThenFlips) {
  constexpr uint32_t kFlip = 0x80402010;
  Random random(2);
  for (const size_t row_bytes : {1, 3, 7, 32, 33, 64, 65, 514}) {
    for (const size_t count : {1, 7, 15, 16}) {
      const size_t stride = row_bytes + 5;
      Misaligned<uint8_t> rows(count * stride - 5);
      for (size_t i = 0; i < count * stride - 5; ++i) rows[i] = static_cast<uint8_t>(random.next());
      std::vector<uint8_t> expected(16 * round_up(row_bytes, 4));
      for (size_t i = 0; i < expected.size(); ++i) {
        const size_t row = i / 4 % 16;
        const size_t byte = i / 64 * 4 + i % 4;
        const uint8_t value = row < count && byte < row_bytes ? rows[row * stride + byte] : 0;
        expected[i] = static_cast<uint8_t>(value ^ kFlip >> 8 * (i % 4));
      }
      Misaligned<uint8_t> block(expected.size());
      use_.transpose(rows.data(), count, row_bytes, stride, kFlip, block.data());
      ASSERT_EQ(block.first(expected.size()), expected) << count << " rows of " << row_bytes;
    }
  }
}

}  // namespace
}  // namespace nearfield::blocks_test
