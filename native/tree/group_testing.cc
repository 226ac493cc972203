#include "tree/group_testing.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/serial.h"
#include "math/distances.h"
#include "tree/radius_tree.h"

namespace nearfield {
namespace {

constexpr const char* kPoolShapeSection = "pool_shape";
constexpr const char* kPoolsSection = "pools";
constexpr size_t kUsualLeafRows = 8;
constexpr size_t kMostLeafRows = 1024;

enum class Pooling : uint8_t { any, only_sums, maxima };

// A segment is searched in stripes that double in length. For each, a query either splits pools or
// joins a scan, and a k-NN search comes to the later ones with a small radius.
class StripeSearch {
 public:
  StripeSearch(const Member& member, BallScanner& scanner)
      : member_(member),
        scanner_(scanner),
        stored_(*member.segment),
        tester_(stored_.shape, stored_.pools, member.segment->rows(), stored_.longest) {}

  void run() {
    constexpr size_t kFirstStripeRows = 1024;
    const size_t leaves = stored_.shape.leaves_for(member_.segment->rows());
    size_t end = std::bit_ceil(stored_.shape.leaves_for(kFirstStripeRows));
    for (size_t begin = 0; begin < leaves; begin = end, end *= 2) {
      search({static_cast<uint32_t>(begin), static_cast<uint32_t>(std::min(end, leaves))});
    }
  }

 private:
  RowRange rows_of(LeafRange leaves) const {
    const size_t step = stored_.shape.leaf_rows;
    return {static_cast<uint32_t>(leaves.begin * step),
            static_cast<uint32_t>(std::min(leaves.end * step, member_.segment->rows()))};
  }

  // Splitting goes on for as long as it has been cheaper than a scan. Both cost what they read.
  SplitBudget budget_for(LeafRange stripe) const {
    // Queries that share a scan each pay less for it, down to this part.
    constexpr size_t kBestSharing = 6;
    constexpr double kTestsToGetGoing = 64;
    const size_t leaf_bytes =
        stored_.shape.leaf_rows * member_.segment->columns().vectors.row_bytes();
    const double leaf_cost =
        static_cast<double>(leaf_bytes) / static_cast<double>(stored_.shape.pool_bytes());
    const double per_leaf =
        leaf_cost / static_cast<double>(std::min(scanner_.queries().rows, kBestSharing));
    return {leaf_cost, per_leaf, kTestsToGetGoing + per_leaf * (stripe.end - stripe.begin) / 32};
  }

  void search(LeafRange stripe) {
    const RowRange rows = rows_of(stripe);
    if (!member_.has_live(rows)) return;
    const SplitBudget budget = budget_for(stripe);
    std::vector<uint32_t> scanning;
    for (uint32_t query = 0; query < scanner_.queries().rows; ++query) {
      const double radius = scanner_.radius(query);
      if (radius == -kNoLimit) continue;
      tester_.aim_at(scanner_.queries().row(query));
      const double least = (scanner_.metric() == Metric::cosine ? 1 : 0) - radius;
      if (radius < kNoLimit && tester_.split(stripe, least, budget)) {
        confirm(query);
      } else {
        scanning.push_back(query);
      }
    }
    if (!scanning.empty()) scanner_.scan_live(member_, rows, scanning);
  }

  void confirm(uint32_t query) {
    survivors_.clear();
    for (const uint32_t leaf : tester_.leaves()) {
      const RowRange rows = rows_of({leaf, leaf + 1});
      for (uint32_t row = rows.begin; row < rows.end; ++row) {
        if (!member_.hides(row)) survivors_.push_back(row);
      }
    }
    scanner_.measure(survivors_, query);
  }

  const Member& member_;
  BallScanner& scanner_;
  StoredPools stored_;
  PoolTester tester_;
  std::vector<uint32_t> survivors_;
};

class GroupTest final : public RadiusTree {
 public:
  GroupTest(const PartSetup& setup, Pooling pooling)
      : dimension_(setup.dimension),
        leaf_rows_(setup.numbers.empty() ? kUsualLeafRows : setup.numbers[0]),
        pooling_(pooling) {
    if (leaf_rows_ <= kMostLeafRows) return;
    fail(ErrorCode::invalid_argument, "a leaf of GroupTest has at most ", kMostLeafRows,
         " rows, not ", leaf_rows_, "; use \"GroupTest", kMostLeafRows, "\"");
  }

  size_t bytes_per_row(const Codec& /*codec*/) const override {
    return ceil_div(8 * dimension_, leaf_rows_);
  }

  void check_metric(Metric metric) const override {
    if (metric != Metric::l2) return;
    fail(ErrorCode::invalid_argument,
         "GroupTest bounds dot products, so it needs the metric cosine or ip; for l2 use \"SNN\"");
  }

  bool refuses_negatives() const override { return pooling_ == Pooling::only_sums; }

  BuiltTree build(const TreeSource& source, const Context& context) const override {
    uint32_t is_signed = 0;
    double longest = 0;
    in_batches(source, context, [&](MatrixView rows) {
      for (const float value : std::span(rows.data, rows.rows * dimension_)) {
        is_signed |= static_cast<uint32_t>(value < 0);
      }
      for (size_t row = 0; row < rows.rows; ++row) {
        longest = std::max<double>(longest, dot(rows.row(row), rows.row(row), dimension_));
      }
    });
    // Even `only_sums` can meet such a row: one that was written just before it was chosen.
    const PoolKind unsigned_kind = pooling_ == Pooling::maxima ? PoolKind::maxima : PoolKind::sums;
    const PoolShape shape = {is_signed != 0 ? PoolKind::maxima_and_minima : unsigned_kind,
                             dimension_, leaf_rows_};
    const auto pools = std::make_shared<PoolBuilder>(shape, source.count());
    in_batches(source, context, [&](MatrixView rows) { pools->append(rows); });

    const auto header = std::make_shared<ByteWriter>();
    header->put(static_cast<uint32_t>(shape.kind));
    header->put(static_cast<uint32_t>(leaf_rows_));
    // The addend stands for squares that underflow.
    header->put(static_cast<float>(std::sqrt(longest + 1e-36)));
    return {{},
            {attachment_of(kPoolShapeSection, header, header->bytes()),
             attachment_of(kPoolsSection, pools, pools->bytes())}};
  }

  void check(const Segment& segment) const override { const StoredPools sized(segment); }

  void search_within(const Member& member, BallScanner& scanner) const override {
    StripeSearch(member, scanner).run();
  }

 private:
  static void in_batches(const TreeSource& source, const Context& context,
                         const std::function<void(MatrixView)>& use) {
    Matrix batch(32, source.dimension);
    for (size_t first = 0; first < source.count(); first += batch.rows()) {
      context.throw_if_cancelled();
      const size_t count = std::min(batch.rows(), source.count() - first);
      for (size_t row = 0; row < count; ++row) source.point(first + row, batch.row(row));
      use(batch.view().slice(0, count));
    }
  }

  size_t dimension_;
  size_t leaf_rows_;
  Pooling pooling_;
};

}  // namespace

void refuse_negatives(const Rows& rows) {
  std::vector<float> values(rows.dimension);
  for (size_t row = 0; row < rows.count && rows.type != ElementType::uint8; ++row) {
    widen(rows.slice(row, row + 1), values.data());
    const auto found = std::ranges::find_if(values, [](float value) { return value < 0; });
    if (found == values.end()) continue;
    throw RowError(row, concat("has a negative value at coordinate ", found - values.begin(),
                               ", which sum pools cannot bound; use the index GroupTest"));
  }
}

StoredPools::StoredPools(const Segment& segment) {
  ByteReader header(segment.file().section(kPoolShapeSection));
  const auto kind = header.get<uint32_t>();
  const auto leaf_rows = header.get<uint32_t>();
  longest = header.get<float>();
  ByteReader::expect(kind <= static_cast<uint32_t>(PoolKind::maxima_and_minima) && leaf_rows >= 1 &&
                     leaf_rows <= kMostLeafRows && segment.rows() > 0);
  shape = {static_cast<PoolKind>(kind), segment.columns().vectors.dimension, leaf_rows};
  pools = segment.file().array<uint8_t>(kPoolsSection, shape.bytes_for(segment.rows()));
}

std::unique_ptr<Tree> make_group_test(const PartSetup& setup) {
  return std::make_unique<GroupTest>(setup, Pooling::any);
}

std::unique_ptr<Tree> make_sum_group_test(const PartSetup& setup) {
  return std::make_unique<GroupTest>(setup, Pooling::only_sums);
}

std::unique_ptr<Tree> make_max_group_test(const PartSetup& setup) {
  return std::make_unique<GroupTest>(setup, Pooling::maxima);
}

}  // namespace nearfield
