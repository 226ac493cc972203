#include "tree/ktree_nodes.h"

#include "tree/halving.h"

namespace nearfield {

KTreeNodes::KTreeNodes(const KTreeShape& shape, const Segment& segment)
    : depth(halving_depth(segment.rows(), shape.leaf_rows)) {
  const SectionFile& file = segment.file();
  origin = file.array<float>(kOriginSection, shape.dimension);
  boxes = file.array<BandBox>(kBoxesSection, nodes_above(depth + 1));
  splits = file.array<KTreeSplit>(kSplitsSection, nodes_above(depth));
  const KTreeSplit last = splits.empty() ? KTreeSplit() : splits.back();
  coordinates = file.array<ScaledCoordinate>(kCoordinatesSection, last.coordinates_end);
  terms = file.array<SplitTerm>(kTermsSection, last.terms_end);
  moved = file.array<uint16_t>(kMovedSection, last.moved_end);
  if (shape.has_summaries) {
    summaries = file.array<LowFrequencies::Summary>(kSummariesSection, segment.rows());
  }
}

void KTreeNodes::check() const {
  for (const auto end :
       {&KTreeSplit::coordinates_end, &KTreeSplit::terms_end, &KTreeSplit::moved_end}) {
    ByteReader::expect(std::ranges::is_sorted(splits, {}, end));
  }
  for (size_t node = 0; node < splits.size(); ++node) {
    const size_t count = coordinates_of(node).size();
    ByteReader::expect(count <= kMostSplitCoordinates && splits[node].band < kMostBands);
    for (const SplitTerm& term : terms_of(node)) {
      for (const uint8_t factor : term.factors) {
        ByteReader::expect(factor < count || factor == SplitTerm::kNoFactor);
      }
    }
  }
  for (const ScaledCoordinate& each : coordinates) {
    ByteReader::expect(each.coordinate < origin.size());
  }
  for (const uint16_t coordinate : moved) ByteReader::expect(coordinate < origin.size());
}

BandSums root_sums(const float* point, std::span<const float> origin) {
  double sum = 0;
  for (size_t i = 0; i < origin.size(); ++i) sum += static_cast<double>(point[i]) - origin[i];
  return {sum};
}

void move_to_band(std::span<const uint16_t> moved, size_t from, size_t to, const float* point,
                  std::span<const float> origin, BandSums& sums) {
  double sum = 0;
  for (const uint16_t i : moved) sum += static_cast<double>(point[i]) - origin[i];
  sums[from] -= sum;
  sums[to] += sum;
}

}  // namespace nearfield
