// Derived sets against plain rows: filters, hiding by id, counting, reading and merging.
#include "filter/filter.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "base/random.h"
#include "index/merge.h"
#include "segment/count_rows.h"
#include "segment/id_lookup.h"
#include "segment/read_rows.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::filter_test {
namespace {

using Kind = Filter::Kind;
using Strings = std::vector<std::string>;
using Value = std::variant<WideInteger, double, bool, std::string, Strings>;
// By column, `id` included.
using Row = std::map<std::string, Value>;

constexpr WideInteger power_of_two(int exponent) { return WideInteger{1} << exponent; }

template <typename T>
T one_of(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[random.below(choices.size())];
}

// Near zero, or where doubles and integers of either sign part ways.
WideInteger random_integer(Random& random) {
  const auto centre =
      one_of<WideInteger>(random, {0, 0, 0, 40, power_of_two(53), -power_of_two(53),
                                   power_of_two(63), -power_of_two(63), power_of_two(64)});
  return centre + static_cast<int>(random.below(7)) - 3;
}

FilterValue random_value(Random& random, size_t type) {
  if (type == 0) return random_integer(random);
  if (type == 1) {
    const auto whole = static_cast<double>(random_integer(random));
    return one_of(random, {whole, whole, whole + 0.5, -0.0, 5e-324, -1e300, 1e300});
  }
  if (type == 2) return random.below(2) == 0;
  return one_of<std::string>(random, {"", "a", "ab", "b", "é", "5", "17", "170"});
}

Value random_attribute(Random& random, size_t type) {
  if (type == 0) {
    return std::clamp(random_integer(random), -power_of_two(63), power_of_two(63) - 1);
  }
  if (type < 4)
    return std::visit([](auto value) { return Value(value); }, random_value(random, type));
  Strings list(random.below(4));
  for (std::string& item : list) item = std::get<std::string>(random_value(random, 3));
  return list;
}

// Column "0" to "4" has that type in every row, and "mixed" has any or none.
Filter random_filter(Random& random, size_t depth) {
  Filter filter;
  if (depth > 0 && random.below(3) > 0) {
    filter.kind = one_of(random, {Kind::all, Kind::any});
    filter.children.resize(random.below(4));
    for (Filter& child : filter.children) child = random_filter(random, depth - 1);
    return filter;
  }
  filter.kind =
      one_of(random, {Kind::in, Kind::in, Kind::less, Kind::greater, Kind::contains, Kind::null});
  filter.column =
      one_of(random, {"id", "id", "0", "1", "2", "3", "4", "mixed", "mixed", "mixed", "unknown"});
  filter.negated = random.below(2) == 0;
  size_t count = filter.kind == Kind::null ? 0 : 1;
  if (filter.kind == Kind::in) count = one_of<size_t>(random, {0, 1, 2, 3, 30});
  const size_t type = filter.kind == Kind::contains ? 3 : random.below(5);
  for (size_t i = 0; i < count; ++i) {
    filter.values.push_back(random_value(random, type < 4 ? type : random.below(4)));
  }
  return filter;
}

// Twice each number that these tests use is whole, or it is tiny or huge.
std::pair<WideInteger, double> exactly(WideInteger integer) { return {2 * integer, 0}; }
std::pair<WideInteger, double> exactly(double real) {
  const double twice = std::clamp(2 * real, -0x1p100, 0x1p100);
  return {static_cast<WideInteger>(twice), twice - std::trunc(twice)};
}

// Unordered if their types differ.
struct Compare {
  template <typename A, typename B>
  std::partial_ordering operator()(const A& a, const B& b) const {
    constexpr bool kAIsNumber = std::is_same_v<A, WideInteger> || std::is_same_v<A, double>;
    constexpr bool kBIsNumber = std::is_same_v<B, WideInteger> || std::is_same_v<B, double>;
    if constexpr (std::is_same_v<A, B>) {
      return a <=> b;
    } else if constexpr (kAIsNumber && kBIsNumber) {
      return exactly(a) <=> exactly(b);
    }
    return std::partial_ordering::unordered;
  }
};

bool passes(const Row& row, const Filter& filter) {
  const auto passes_child = [&](const Filter& child) { return passes(row, child); };
  if (filter.kind == Kind::all) return std::ranges::all_of(filter.children, passes_child);
  if (filter.kind == Kind::any) return std::ranges::any_of(filter.children, passes_child);
  const auto found = row.find(filter.column);
  if (filter.kind == Kind::null) return (found == row.end()) != filter.negated;
  if (found == row.end()) return false;
  if (filter.kind == Kind::contains) {
    const auto* list = std::get_if<Strings>(&found->second);
    const auto& item = std::get<std::string>(filter.values[0]);
    return list != nullptr && (std::ranges::count(*list, item) > 0) != filter.negated;
  }
  bool comparable = filter.values.empty();
  bool holds = false;
  for (const FilterValue& value : filter.values) {
    const std::partial_ordering order = std::visit(Compare(), found->second, value);
    comparable |= order != std::partial_ordering::unordered;
    holds |= (filter.kind == Kind::in && std::is_eq(order)) ||
             (filter.kind == Kind::less && std::is_lt(order)) ||
             (filter.kind == Kind::greater && std::is_gt(order));
  }
  return comparable && holds != filter.negated;
}

void append(AttributeCopy& column, const Value& value) {
  const size_t start = column.text.size();
  uint64_t word = 0;
  if (const auto* integer = std::get_if<WideInteger>(&value))
    word = static_cast<uint64_t>(*integer);
  if (const auto* real = std::get_if<double>(&value)) word = std::bit_cast<uint64_t>(*real);
  if (const auto* boolean = std::get_if<bool>(&value)) word = *boolean ? 1 : 0;
  if (const auto* text = std::get_if<std::string>(&value)) column.text += *text;
  if (const auto* list = std::get_if<Strings>(&value)) {
    for (const std::string& item : *list) {
      column.text += std::string{static_cast<char>(item.size()), 0, 0, 0} + item;
    }
  }
  column.tags.push_back(value.index() + 1);
  column.values.push_back(value.index() < 3 ? word : start | (column.text.size() - start) << 32);
}

std::vector<AttributeCopy> columns_of(std::span<const Row> rows) {
  std::vector<AttributeCopy> columns;
  for (const char* name : {"0", "1", "2", "3", "4", "mixed"}) {
    AttributeCopy column = {name, {}, {}, {}};
    for (const Row& row : rows) {
      const size_t size = column.tags.size() + 1;
      if (row.contains(name)) append(column, row.at(name));
      column.tags.resize(size);
      column.values.resize(size);
    }
    if (std::ranges::any_of(column.tags, std::identity())) columns.push_back(std::move(column));
  }
  return columns;
}

Id id_of(const Row& row) {
  const auto* text = std::get_if<std::string>(&row.at("id"));
  if (text != nullptr) return {0, *text};
  return {static_cast<uint64_t>(std::get<WideInteger>(row.at("id"))), {}};
}

bool has_lower_id(const Row& a, const Row& b) { return id_of(a) < id_of(b); }

// Three writes with different columns, one of them longer than a filter's slice. The parameter says
// whether the ids are text.
class DerivedSet : public testing::TestWithParam<bool> {
 protected:
  DerivedSet() {
    write(4200, {0, 5});
    write(333, {0, 1, 2, 3, 4, 5});
    write(1, {});
    std::ranges::sort(rows_, has_lower_id);
  }

  void write(size_t count, std::initializer_list<size_t> types) {
    for (size_t i = 0; i < count; ++i) {
      // Half of the integers lie at the very top.
      const uint64_t id = rows_.size() % 2 == 0 ? rows_.size() / 2 : ~(rows_.size() / 2);
      Row& row = rows_.emplace_back();
      row["id"] = GetParam() ? Value(std::to_string(id)) : Value(WideInteger{id});
      for (const size_t type : types) {
        if (type < 5) row[std::to_string(type)] = random_attribute(random_, type);
        if (type == 5 && i % 7 != 0) row["mixed"] = random_attribute(random_, random_.below(5));
      }
    }
    const auto written = std::span(rows_).last(count);
    const IdList ids = ids_of(written);
    BuildOptions options = {.partitions = types.size() > 2 ? 3U : 1U, .ids = ids.view()};
    const std::vector<AttributeCopy> columns = columns_of(written);
    for (const AttributeCopy& column : columns) options.attributes.push_back(column.view());
    for (const File& file : index_.encode(as_rows(vectors_.view()).slice(0, count), options)) {
      set_.add(Segment::copy(file, index_.model.segment_shape()), {});
    }
  }

  static IdList ids_of(std::span<const Row> rows) {
    IdList ids = {GetParam(), {}, {}};
    for (const Row& row : rows) ids.push_back(id_of(row));
    return ids;
  }

  static void expect_rows(std::span<const RowRef> found, const SegmentSet& set,
                          std::span<const Row> expected) {
    const RowCopies copies = copy_rows(found, set);
    EXPECT_EQ(copies.ids.numbers, ids_of(expected).numbers);
    EXPECT_EQ(copies.ids.text, ids_of(expected).text);
    const auto fields = [](const AttributeCopy& c) {
      return std::tie(c.name, c.tags, c.values, c.text);
    };
    EXPECT_TRUE(std::ranges::equal(copies.attributes, columns_of(expected), {}, fields, fields));
  }

  static std::vector<RowRef> by_id(const SegmentSet& set) {
    return rows_after(set, {}, std::nullopt, set.live_rows() + 1, test_context());
  }

  // Hides all but about one row in `one_in`, and returns the hidden ones.
  std::vector<Row> thin_out(size_t one_in) {
    std::vector<Row> doomed;
    std::vector<Row> kept;
    for (const uint32_t row : random_.choose(rows_.size(), rows_.size())) {
      (random_.below(one_in) == 0 ? kept : doomed).push_back(rows_[row]);
    }
    hide_ids(set_, ids_of(doomed).view(), test_context(3));
    std::ranges::sort(kept, has_lower_id);
    rows_ = std::move(kept);
    return doomed;
  }

  Random random_{7};
  Matrix vectors_ = normal_rows(4200, 2, 1);
  TestIndex index_{"IVF8,SQ8", as_rows(vectors_.view()).slice(0, 300)};
  std::vector<Row> rows_;
  SegmentSet set_;
};
INSTANTIATE_TEST_SUITE_P(, DerivedSet, testing::Bool());

TEST_P(DerivedSet, RandomFiltersPassWhatAPlainEvaluatorPasses) {
  for (size_t round = 0; round < 500; ++round) {
    if (round == 100) thin_out(8);
    const Filter filter = random_filter(random_, round % 4);
    SegmentSet filtered = set_;
    apply_filter(filtered, filter, test_context(3));
    std::vector<Id> expected;
    for (const Row& row : rows_) {
      if (passes(row, filter)) expected.push_back(id_of(row));
    }
    ASSERT_EQ(filtered.live_rows(), expected.size()) << "round " << round;
    ASSERT_TRUE(std::ranges::equal(by_id(filtered), expected, {}, &RowRef::id))
        << "round " << round;
  }
}

TEST_P(DerivedSet, RowsAreFoundListedAndReadUnderMasksOfAnyDensity) {
  for (const size_t one_in : {1, 2, 20, 10}) {
    const SegmentSet parent = set_;
    const std::vector<Row> before = rows_;
    std::vector<Row> asked = thin_out(one_in);
    expect_rows(by_id(parent), parent, before);

    const std::vector<Row> live = {rows_.back(), rows_[0], rows_.back(), rows_[rows_.size() / 2]};
    asked.insert(asked.end(), live.begin(), live.end());
    expect_rows(find_rows(set_, {}, ids_of(asked).view(), test_context()), set_, live);
    const std::vector<RowRef> stored = live_rows(set_, 0, rows_.size() + 1);
    std::vector<RowRef> sorted = stored;
    std::ranges::sort(sorted, {}, &RowRef::id);
    expect_rows(sorted, set_, rows_);
    for (size_t first = 0; first < rows_.size(); first += 1 + rows_.size() / 9) {
      const size_t count = std::min<size_t>(70, rows_.size() - first - 1);
      expect_rows(rows_after(set_, {}, id_of(rows_[first]), 70, test_context()), set_,
                  std::span(rows_).subspan(first + 1, count));
      EXPECT_TRUE(std::ranges::equal(live_rows(set_, first, count),
                                     std::span(stored).subspan(first, count), {}, &RowRef::id,
                                     &RowRef::id));
    }
  }
}

TEST_P(DerivedSet, SharesTheMasksThatItDoesNotChange) {
  thin_out(2);
  SegmentSet derived = set_;
  hide_ids(derived, ids_of({rows_.data(), 1}).view(), test_context());
  size_t changed = 0;
  for (size_t i = 0; i < set_.members().size(); ++i) {
    changed += derived.members()[i].hidden != set_.members()[i].hidden ? 1 : 0;
  }
  EXPECT_EQ(changed, 1U);
}

TEST_P(DerivedSet, MergingRangesOfCellsKeepsJustTheLiveRows) {
  thin_out(3);
  const SegmentShape shape = index_.model.segment_shape();
  SegmentSet merged;
  for (const CellRange cells : {CellRange{0, 3}, {3, 3}, {3, 8}}) {
    const auto file = merge_live_rows(index_.model, set_, cells, test_context(3));
    ASSERT_EQ(file.has_value(), cells.first < cells.end);
    if (file) merged.add(Segment::copy(file->span(), shape), {});
  }
  EXPECT_EQ(merged.members()[0].segment->lists().last_cell(), 2U);
  EXPECT_EQ(merged.members()[0].segment->columns().input_rows, nullptr);
  expect_rows(by_id(merged), merged, rows_);
  const SearchRequest request = {as_rows(vectors_.view()).slice(0, 9)};
  EXPECT_EQ(search(index_.model, merged, request, test_context()).distances,
            search(index_.model, set_, request, test_context()).distances);
}

TEST(ColdRows, AreManyOnlyWhenTheHiddenRowsLieTogether) {
  constexpr size_t kRows = 40000;
  const Matrix vectors = normal_rows(kRows, 2, 1);
  const Rows rows = as_rows(vectors.view());
  const TestIndex index("IVF128,Flat", rows, {.partitions = 3, .sample = rows.slice(0, 4000)});
  const auto cold_share = [&](double live_share, const std::function<double(size_t)>& key_of) {
    std::vector<std::pair<double, uint64_t>> ranked(kRows);
    for (size_t row = 0; row < kRows; ++row) ranked[row] = {key_of(row), row};
    std::ranges::sort(ranked);
    IdList hidden;
    for (auto rank = static_cast<size_t>(live_share * kRows); rank < kRows; ++rank) {
      hidden.push_back({ranked[rank].second, {}});
    }
    SegmentSet set = index.segments;
    hide_ids(set, hidden.view(), test_context());
    const RowCount count = count_rows(set, {});
    EXPECT_EQ(count.live, kRows - hidden.numbers.size());
    EXPECT_EQ(count.stored, kRows);
    return static_cast<double>(count.cold) / kRows;
  };
  Random random(3);
  for (const double share : {0.001, 0.01, 0.1, 0.5}) {
    SCOPED_TRACE(share);
    EXPECT_LT(cold_share(share, [&](size_t) { return random.uniform(); }), 0.01);
    EXPECT_GT(cold_share(share, [&](size_t row) { return vectors.row(row)[0]; }), 0.2);
    EXPECT_GT(cold_share(share,
                         [&](size_t row) {
                           return plain_distance(Metric::l2, vectors.row(0), vectors.row(row), 2);
                         }),
              0.2);
  }
}

}  // namespace
}  // namespace nearfield::filter_test
