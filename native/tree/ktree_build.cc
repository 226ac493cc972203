// Builds a KTree from the top, a level at a time.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "tree/halving.h"
#include "tree/ktree_nodes.h"

namespace nearfield {
namespace {

// A split is fitted to so many of its rows. Its median and its boxes are those of them all.
constexpr size_t kFittedRows = 4096;
constexpr size_t kCoordinatesPerVoter = 10;
constexpr size_t kKTreeSliceRows = 2048;

struct Bands {
  // For each coordinate.
  std::vector<uint8_t> numbers;
  std::array<size_t, kMostBands> lengths;
};

struct FittedNode {
  KernelSplit split;
  std::vector<uint16_t> moved;
  uint32_t band = 0;
  float threshold = 0;
};

class KTreeBuilder {
 public:
  KTreeBuilder(const KTreeShape& shape, const TreeSource& source, const Context& context)
      : shape_(shape),
        source_(source),
        context_(context),
        depth_(halving_depth(source.count(), shape.leaf_rows)),
        origin_(origin_of(source)),
        order_(source.count()),
        sums_(source.count()),
        keys_(source.count()),
        boxes_(nodes_above(depth_ + 1)),
        fitted_(nodes_above(depth_)) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  BuiltTree build() && {
    for_points(order_,
               [&](size_t row, const float* point) { sums_[row] = root_sums(point, origin_); });
    std::vector<RowRange> nodes = {{0, static_cast<uint32_t>(order_.size())}};
    // Siblings have the same.
    std::vector<Bands> bands = {{std::vector<uint8_t>(shape_.dimension), {shape_.dimension}}};
    for (size_t level = 0; level <= depth_; ++level, nodes = halves_of(nodes)) {
      std::vector<Bands> refined(nodes.size());
      context_.for_each(nodes.size(), [&](size_t i) {
        const size_t node = nodes_above(level) + i;
        const auto rows = std::span(order_).subspan(nodes[i].begin, nodes[i].end - nodes[i].begin);
        boxes_[node] = box_of(rows, bands[i / 2]);
        if (level == depth_) return;
        refined[i] = bands[i / 2];
        fitted_[node] = split(rows, level, refined[i]);
      });
      bands = std::move(refined);
    }
    std::vector<Attachment> sections = make_sections();
    return {std::move(order_), std::move(sections)};
  }

 private:
  template <typename Use>
  void for_points(std::span<const uint32_t> rows, const Use& use) const {
    context_.for_slices(rows.size(), kKTreeSliceRows, [&](size_t begin, size_t end) {
      std::vector<float> point(shape_.dimension);
      for (const uint32_t row : rows.subspan(begin, end - begin)) {
        source_.point(row, point.data());
        use(row, point.data());
      }
    });
  }

  BandBox box_of(std::span<const uint32_t> rows, const Bands& bands) const {
    BandSums lowest = sums_[rows[0]];
    BandSums highest = lowest;
    for (const uint32_t row : rows) {
      for (size_t band = 0; band < kMostBands; ++band) {
        lowest[band] = std::min(lowest[band], sums_[row][band]);
        highest[band] = std::max(highest[band], sums_[row][band]);
      }
    }
    BandBox box = {};
    for (size_t band = 0; band < kMostBands && bands.lengths[band] > 0; ++band) {
      const auto length = static_cast<double>(bands.lengths[band]);
      box.lowest_means[band] = std::nextafter(static_cast<float>(lowest[band] / length), -kNoLimit);
      box.highest_means[band] =
          std::nextafter(static_cast<float>(highest[band] / length), kNoLimit);
    }
    return box;
  }

  // Also makes `bands` those of the children.
  FittedNode split(std::span<uint32_t> rows, size_t level, Bands& bands) {
    std::vector<uint32_t> sample(std::min(rows.size(), kFittedRows));
    for (size_t i = 0; i < sample.size(); ++i) sample[i] = rows[i * rows.size() / sample.size()];
    const std::vector<uint32_t> ranked = by_falling_variance(sample);
    const size_t new_band = bands_at(level, shape_.dimension);
    const bool refines = new_band < bands_at(level + 1, shape_.dimension);

    FittedNode node;
    const std::vector<uint32_t> chosen = winning_voters(ranked, bands, refines);
    node.band = bands.numbers[chosen[0]];
    node.split = fit_split(chosen, values_at(chosen, sample), shape_.method, context_);
    if (refines) node.moved = halve_band(ranked, node.band, new_band, bands);

    for_points(rows, [&](size_t row, const float* point) {
      keys_[row] = split_key(node.split.coordinates, node.split.terms, point);
      if (refines) move_to_band(node.moved, node.band, new_band, point, origin_, sums_[row]);
    });
    std::vector<uint64_t> scratch;
    node.threshold = split_at_median(rows, keys_.data(), scratch);
    return node;
  }

  std::vector<uint32_t> by_falling_variance(std::span<const uint32_t> sample) const {
    std::vector<float> point(shape_.dimension);
    std::vector<double> sums(point.size());
    std::vector<double> spreads(point.size());
    for (const uint32_t row : sample) {
      source_.point(row, point.data());
      for (size_t i = 0; i < point.size(); ++i) {
        const double offset = point[i] - origin_[i];
        sums[i] += offset;
        spreads[i] += offset * offset;
      }
    }
    for (size_t i = 0; i < point.size(); ++i) {
      // Also keeps the NaN of a damaged row from the sort.
      spreads[i] =
          std::max(0.0, spreads[i] - sums[i] * sums[i] / static_cast<double>(sample.size()));
    }
    std::vector<uint32_t> ranked(point.size());
    std::iota(ranked.begin(), ranked.end(), 0);
    std::ranges::stable_sort(ranked, std::greater(), [&](uint32_t i) { return spreads[i]; });
    return ranked;
  }

  // The coordinates that vary most vote for their bands. Returns those of the band that wins.
  static std::vector<uint32_t> winning_voters(std::vector<uint32_t> ranked, const Bands& bands,
                                              bool refines) {
    const size_t most =
        std::min(ceil_div(ranked.size(), kCoordinatesPerVoter), kMostSplitCoordinates);
    if (refines) {
      std::erase_if(ranked, [&](uint32_t i) { return bands.lengths[bands.numbers[i]] == 1; });
    }
    ranked.resize(std::min(ranked.size(), most));
    std::array<size_t, kMostBands> votes = {};
    for (const uint32_t i : ranked) ++votes[bands.numbers[i]];
    const uint8_t winner = bands.numbers[std::ranges::max(
        ranked, {}, [&](uint32_t i) { return votes[bands.numbers[i]]; })];
    std::erase_if(ranked, [&](uint32_t i) { return bands.numbers[i] != winner; });
    return ranked;
  }

  // Moves the half that varies most.
  static std::vector<uint16_t> halve_band(std::span<const uint32_t> ranked, size_t from, size_t to,
                                          Bands& bands) {
    bands.lengths[to] = bands.lengths[from] / 2;
    bands.lengths[from] -= bands.lengths[to];
    std::vector<uint16_t> moved;
    for (const uint32_t i : ranked) {
      if (bands.numbers[i] != from || moved.size() == bands.lengths[to]) continue;
      bands.numbers[i] = static_cast<uint8_t>(to);
      moved.push_back(static_cast<uint16_t>(i));
    }
    return moved;
  }

  Matrix values_at(std::span<const uint32_t> coordinates, std::span<const uint32_t> sample) const {
    Matrix values(sample.size(), coordinates.size());
    std::vector<float> point(shape_.dimension);
    for (size_t i = 0; i < sample.size(); ++i) {
      source_.point(sample[i], point.data());
      for (size_t j = 0; j < coordinates.size(); ++j) values.row(i)[j] = point[coordinates[j]];
    }
    return transpose(values.view());
  }

  std::vector<LowFrequencies::Summary> summarize() const {
    std::vector<uint32_t> places(order_.size());
    for (uint32_t place = 0; place < order_.size(); ++place) places[order_[place]] = place;
    std::vector<LowFrequencies::Summary> summaries(order_.size());
    for_points(order_, [&](size_t row, const float* point) {
      summaries[places[row]] = shape_.frequencies.summarize(point, origin_.data());
    });
    return summaries;
  }

  std::vector<Attachment> make_sections() const {
    std::vector<KTreeSplit> splits;
    std::vector<ScaledCoordinate> coordinates;
    std::vector<SplitTerm> terms;
    std::vector<uint16_t> moved;
    const auto append = [](auto& all, const auto& more) {
      all.insert(all.end(), more.begin(), more.end());
      return static_cast<uint32_t>(all.size());
    };
    splits.reserve(fitted_.size());
    for (const FittedNode& node : fitted_) {
      splits.push_back({append(coordinates, node.split.coordinates),
                        append(terms, node.split.terms), append(moved, node.moved), node.band,
                        node.threshold});
    }
    std::vector<Attachment> sections = {
        section_of(KTreeNodes::kOriginSection, origin_),
        section_of(KTreeNodes::kBoxesSection, boxes_),
        section_of(KTreeNodes::kSplitsSection, std::move(splits)),
        section_of(KTreeNodes::kCoordinatesSection, std::move(coordinates)),
        section_of(KTreeNodes::kTermsSection, std::move(terms)),
        section_of(KTreeNodes::kMovedSection, std::move(moved))};
    if (shape_.has_summaries) {
      sections.push_back(section_of(KTreeNodes::kSummariesSection, summarize()));
    }
    return sections;
  }

  const KTreeShape& shape_;
  const TreeSource& source_;
  const Context& context_;
  size_t depth_;
  std::vector<float> origin_;
  std::vector<uint32_t> order_;
  // These two are by the rows' numbers in the source.
  std::vector<BandSums> sums_;
  std::vector<float> keys_;
  std::vector<BandBox> boxes_;
  std::vector<FittedNode> fitted_;
};

}  // namespace

BuiltTree build_ktree(const KTreeShape& shape, const TreeSource& source, const Context& context) {
  return KTreeBuilder(shape, source, context).build();
}

}  // namespace nearfield
