#include "generate/mixture.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "base/half.h"
#include "base/random.h"
#include "base/serial.h"

namespace nearfield {
namespace {

constexpr size_t kDimension = Mixture::kDimension;
constexpr std::string_view kSignature = "nearfield mixture 1";
constexpr size_t kSliceRows = 4096;
constexpr size_t kBatchRows = 16;

std::array<float, kDimension> read_halves(ByteReader& reader) {
  std::array<Half, kDimension> halves;
  reader.get_array<Half>(halves);
  std::array<float, kDimension> floats;
  std::ranges::transform(halves, floats.begin(), to_float);
  return floats;
}

// Far more than any fit gives, and little enough that a row's arithmetic stays finite.
bool are_moderate(std::span<const float> values) {
  return std::ranges::all_of(values, [](float value) { return std::abs(value) <= 16; });
}

}  // namespace

Mixture::Mixture(Bytes file) {
  ByteReader reader(file);
  ByteReader::expect(reader.get_text() == kSignature);
  const auto count = reader.get<uint32_t>();
  rank_ = reader.get<uint32_t>();
  ceiling_ = reader.get<float>();
  ByteReader::expect(rank_ > 0 && rank_ <= kMostRank && rank_ % 4 == 0 && ceiling_ > 0);
  reader.get_array<uint16_t>(choices_);
  reader.get_array<int8_t>(factors_);
  reader.get_array<float>(spreads_);
  ByteReader::expect(std::ranges::max(choices_) < count && are_moderate(spreads_));

  std::vector<uint8_t> loadings(kDimension * rank_);
  for (uint32_t i = 0; i < count; ++i) {
    Component& component = components_.emplace_back();
    component.mean = read_halves(reader);
    component.noise_steps = read_halves(reader);
    component.loading_step = reader.get<float>();
    ByteReader::expect(are_moderate(component.mean) && are_moderate(component.noise_steps) &&
                       are_moderate({&component.loading_step, 1}));
    reader.get_array<uint8_t>(loadings);
    component.loadings = Buffer<uint8_t>(loadings.size());
    for (size_t start = 0; start < loadings.size(); start += kBlockRows * rank_) {
      kernels().transpose(&loadings[start], kBlockRows, rank_, rank_, 0x80808080,
                          &component.loadings[start]);
    }
  }
  ByteReader::expect(reader.remaining() == 0);
}

Buffer<uint8_t> Mixture::draw(uint32_t seed, uint64_t first, size_t count, const Context& context,
                              const Kernels& use) const {
  Buffer<uint8_t> rows(count * kDimension);
  // A step of `Random` is a bijection, so no two rows of a stream have the same key.
  const uint64_t stream = Random(seed).next();
  const auto key_of = [&](size_t row) { return Random(stream + first + row).next(); };
  const auto component_of = [&](size_t row) { return choices_[key_of(row) % choices_.size()]; };

  context.for_slices(count, kSliceRows, [&](size_t begin, size_t end) {
    // A counting sort by component. Placing the rows moves each edge from a start to an end.
    std::vector<size_t> edges(components_.size() + 1);
    for (size_t row = begin; row < end; ++row) ++edges[component_of(row) + 1];
    std::partial_sum(edges.begin(), edges.end(), edges.begin());
    std::vector<Order> orders(end - begin);
    for (size_t row = begin; row < end; ++row) {
      orders[edges[component_of(row)]++] = {key_of(row), &rows[row * kDimension]};
    }
    size_t done = 0;
    for (size_t i = 0; i < components_.size(); ++i) {
      while (done < edges[i]) {
        const size_t size = std::min(kBatchRows, edges[i] - done);
        draw_batch(components_[i], std::span(orders).subspan(done, size), use);
        done += size;
      }
    }
  });
  return rows;
}

// Each stage runs for all the rows before the next, since a wide load of bytes that were only just
// stored one by one stalls.
void Mixture::draw_batch(const Component& component, std::span<const Order> orders,
                         const Kernels& use) const {
  // Four quantiles of factors fill a word, and the noise comes after the most that there can be.
  constexpr size_t kFactorWords = kMostRank / 4;
  static_assert(kFactorWords + kDimension / 8 == kRandomWords);
  const size_t count = orders.size();
  alignas(kCacheLineBytes) uint64_t words[kBatchRows][kRandomWords];
  for (size_t row = 0; row < count; ++row) use.random_words(orders[row].key, words[row]);

  int8_t factors[kBatchRows][kMostRank];
  Table tables[kBatchRows];
  const size_t rank = rank_;
  for (size_t row = 0; row < count; ++row) {
    int32_t sum = 0;
    for (size_t i = 0; i < rank; i += 4) {
      const uint64_t word = words[row][i / 4];
      for (size_t j = 0; j < 4; ++j) {
        const int8_t factor = factors_[(word >> (16 * j)) % kQuantiles];
        factors[row][i + j] = factor;
        sum += factor;
      }
    }
    tables[row] = {.entries = factors[row], .offset = -128 * sum};
  }

  // Unscaled, these are whole numbers below 2^24, which every form of the kernel gives exactly.
  alignas(kCacheLineBytes) float products[kBatchRows * kDimension];
  use.bytes.score({.data = component.loadings.data(), .code_bytes = rank}, kDimension / kBlockRows,
                  tables, count, products, kDimension);

  for (size_t row = 0; row < count; ++row) {
    const DescriptorRoots roots = {
        .mean = component.mean.data(),
        .spread = spreads_[(orders[row].key >> 32) % kQuantiles],
        .products = &products[row * kDimension],
        .product_step = component.loading_step,
        .noise = reinterpret_cast<const int8_t*>(&words[row][kFactorWords]),
        .noise_steps = component.noise_steps.data()};
    use.make_descriptor(roots, ceiling_, orders[row].row);
  }
}

}  // namespace nearfield
