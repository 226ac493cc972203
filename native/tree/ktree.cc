#include "tree/ktree.h"

#include "tree/halving.h"
#include "tree/ktree_search.h"

namespace nearfield {
namespace {

constexpr size_t kUsualKTreeLeafRows = 1000;

class KTree final : public ExactTree {
 public:
  KTree(const PartSetup& setup, SplitMethod method, bool has_summaries)
      : shape_{checked_leaf_rows(setup.numbers.empty() ? kUsualKTreeLeafRows : setup.numbers[0],
                                 "KTree"),
               setup.dimension, method, has_summaries, LowFrequencies(setup.dimension)} {
    if (setup.metric == Metric::ip) {
      fail(ErrorCode::invalid_argument,
           "KTree bounds distances, not inner products; use Flat, or the metric l2 or cosine");
    }
  }

  const KTreeShape& shape() const { return shape_; }

  size_t bytes_per_row(const Codec& /*codec*/) const override {
    // Two boxes and a split for each leaf.
    const size_t leaf_bytes = 2 * sizeof(BandBox) + 3 * shape_.dimension;
    return ceil_div(leaf_bytes, shape_.leaf_rows) +
           (shape_.has_summaries ? sizeof(LowFrequencies::Summary) : 0);
  }

  BuiltTree build(const TreeSource& source, const Context& context) const override {
    return build_ktree(shape_, source, context);
  }
  void check(const Segment& segment) const override { KTreeNodes(shape_, segment).check(); }

  bool search(const TreeQueries& queries, const Member& member, RowFeeder& feeder) const override {
    KTreeSearch search(shape_, member, queries.metric, queries.keep);
    for (size_t query = 0; query < queries.points.rows; ++query) {
      feeder.start(query);
      feeder.lower_bound_to(search.run(queries.points.row(query), feeder.limit(),
                                       [&](Candidates rows) { feeder.add(rows); }));
    }
    return true;
  }

 private:
  KTreeShape shape_;
};

}  // namespace

std::unique_ptr<Tree> make_ktree(const PartSetup& setup) {
  return std::make_unique<KTree>(setup, SplitMethod(), true);
}

std::unique_ptr<Tree> make_ktree_without_kernel(const PartSetup& setup) {
  return std::make_unique<KTree>(setup, SplitMethod{.has_kernel = false}, true);
}

std::unique_ptr<Tree> make_ktree_without_pca(const PartSetup& setup) {
  return std::make_unique<KTree>(setup, SplitMethod{.has_pca = false}, true);
}

std::unique_ptr<Tree> make_ktree_without_dft(const PartSetup& setup) {
  return std::make_unique<KTree>(setup, SplitMethod(), false);
}

const KTreeShape& ktree_shape_of(const Tree& tree) {
  return dynamic_cast<const KTree&>(tree).shape();
}

}  // namespace nearfield
