#include "graph/bridges.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "graph/beam.h"
#include "math/distances.h"
#include "train/product_quantizer.h"

namespace nearfield {
namespace {

constexpr double kBridgesPerNode = 6.25;
constexpr size_t kTrainingRowsPerCentre = 256;

size_t subspaces_of(size_t dimension) { return std::min(dimension, kBridgeSubspaces); }

Matrix train_centres(size_t count, size_t dimension, const std::function<void(size_t, float*)>& get,
                     size_t centres, const Context& context) {
  if (centres == 0) {
    const double root = std::pow(kBridgesPerNode * static_cast<double>(count),
                                 1 / static_cast<double>(subspaces_of(dimension)));
    centres = std::min(static_cast<size_t>(std::lround(root)), kMostBridgeCentres);
  }
  Matrix sample(std::min(count, kTrainingRowsPerCentre * centres), dimension);
  for (size_t i = 0; i < sample.rows(); ++i) get(i * count / sample.rows(), sample.row(i));
  ProductQuantizer quantizer(dimension, subspaces_of(dimension), centres);
  quantizer.train(sample.view(), 0, context);
  return copy_of(quantizer.words());
}

}  // namespace

size_t bridge_count(size_t centres, size_t dimension) {
  size_t count = 1;
  for (size_t subspace = 0; subspace < subspaces_of(dimension); ++subspace) count *= centres;
  return count;
}

BridgeSequence::BridgeSequence(MatrixView centres)
    : centres_(centres), subspaces_(subspaces_of(centres.columns)) {}

void BridgeSequence::start(const float* point, Metric metric) {
  const DistanceKernel kernel =
      distance_kernel(metric == Metric::ip ? metric : Metric::l2, ElementType::float32);
  const float factor = metric == Metric::cosine ? 0.5F : 1;
  const size_t count = centres_.rows;
  std::array<const uint8_t*, kMostBridgeCentres> pointers;
  std::array<float, kMostBridgeCentres> scores;
  uint32_t place_value = 1;
  for (size_t subspace = subspaces_; subspace-- > 0; place_value *= count) {
    const size_t begin = subspace * centres_.columns / subspaces_;
    const size_t end = (subspace + 1) * centres_.columns / subspaces_;
    for (size_t i = 0; i < count; ++i) pointers[i] = byte_pointer(centres_.row(i) + begin);
    kernel(point + begin, end - begin, pointers.data(), count, scores.data());
    for (size_t i = 0; i < count; ++i) scores[i] = std::isnan(scores[i]) ? 0 : scores[i];
    // Counting the better ones vectorizes, and for so few is quicker than a sort.
    for (uint32_t i = 0; i < count; ++i) {
      uint32_t rank = 0;
      for (size_t j = 0; j < i; ++j) rank += scores[j] <= scores[i] ? 1 : 0;
      for (size_t j = i; j < count; ++j) rank += scores[j] < scores[i] ? 1 : 0;
      ranked_[subspace][rank] = {factor * scores[i], i * place_value};
    }
  }
  heap_.assign(1, {score_of(0), 0});
}

float BridgeSequence::score_of(uint32_t ranks) const {
  float sum = 0;
  for (size_t subspace = 0; subspace < subspaces_; ++subspace, ranks >>= 8) {
    sum += ranked_[subspace][ranks & 0xff].score;
  }
  return sum;
}

// Only the last rank that is above 0, and those after it, are raised. So each bridge follows just
// one other.
uint32_t BridgeSequence::pop() {
  std::ranges::pop_heap(heap_, std::greater(), &Entry::score);
  const uint32_t ranks = heap_.back().ranks;
  heap_.pop_back();
  uint32_t number = 0;
  for (size_t subspace = 0; subspace < subspaces_; ++subspace) {
    const uint32_t rest = ranks >> 8 * subspace;
    number += ranked_[subspace][rest & 0xff].number;
    if (rest + 1 >= centres_.rows) continue;
    const uint32_t raised = ranks + (1U << 8 * subspace);
    heap_.push_back({score_of(raised), raised});
    std::ranges::push_heap(heap_, std::greater(), &Entry::score);
  }
  return number;
}

std::span<const uint32_t> Bridges::of(uint32_t bridge) const {
  const size_t end = std::min<size_t>(ends[bridge], nodes.size());
  const size_t begin = std::min<size_t>(bridge > 0 ? ends[bridge - 1] : 0, end);
  return nodes.subspan(begin, std::min(end - begin, kMostNodeLinks));
}

BuiltBridges build_bridges(size_t count, size_t dimension,
                           const std::function<void(size_t, float*)>& get, const BridgeRule& rule,
                           const Context& context) {
  constexpr size_t kBatchNodes = 16384;
  constexpr uint64_t kNobody = ~uint64_t{0};
  BuiltBridges built;
  built.centres = train_centres(count, dimension, get, rule.centres, context);
  const size_t bridges = bridge_count(built.centres.rows(), dimension);
  const size_t offers = std::min(rule.offers, bridges);

  // A distance above a node's number, which sorts as that pair does. The nearest come first.
  Buffer<uint64_t> best(bridges * rule.kept, kNobody);
  Buffer<uint64_t> offered(std::min(count, kBatchNodes) * offers);
  Buffer<uint32_t> offered_to(offered.size());
  for (size_t first = 0; first < count; first += kBatchNodes) {
    const size_t nodes = std::min(kBatchNodes, count - first);
    context.for_slices(nodes, 256, [&](size_t begin, size_t end) {
      BridgeSequence sequence(built.centres.view());
      std::vector<float> point(dimension);
      for (size_t node = begin; node < end; ++node) {
        get(first + node, point.data());
        sequence.start(point.data(), Metric::l2);
        for (size_t i = node * offers; i < (node + 1) * offers; ++i) {
          offered[i] = uint64_t{std::bit_cast<uint32_t>(sequence.score())} << 32 | (first + node);
          offered_to[i] = sequence.pop();
        }
      }
    });
    for (size_t i = 0, end = nodes * offers; i < end; ++i) {
      __builtin_prefetch(&best[(offered_to[std::min(i + 24, end - 1)] + 1) * rule.kept - 1]);
      uint64_t* list = &best[offered_to[i] * rule.kept];
      if (offered[i] >= list[rule.kept - 1]) continue;
      size_t place = rule.kept - 1;
      for (; place > 0 && list[place - 1] > offered[i]; --place) list[place] = list[place - 1];
      list[place] = offered[i];
    }
  }

  built.ends = Buffer<uint32_t>(bridges);
  built.nodes = Buffer<uint32_t>(best.size() - std::ranges::count(best.span(), kNobody));
  for (size_t i = 0, used = 0; i < best.size(); ++i) {
    if (best[i] != kNobody) built.nodes[used++] = static_cast<uint32_t>(best[i]);
    built.ends[i / rule.kept] = static_cast<uint32_t>(used);
  }
  return built;
}

}  // namespace nearfield
