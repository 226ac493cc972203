#include "generate/mixture.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <span>

#include "base/random.h"
#include "base/serial.h"
#include "kernels/kernels.h"

namespace nearfield {
namespace {

constexpr size_t kDimension = Mixture::kDimension;
constexpr std::string_view kSignature = "nearfield mixture 1";
constexpr size_t kSliceRows = 4096;

constexpr float kLength = 512;
// Values are held in sixteenths, so that their squares can be added up as integers.
constexpr float kFine = 16;
// 128 squares of this fit an int32.
constexpr float kMostFine = 4095;

using FineValues = std::array<int16_t, kDimension>;

// `values` fills whole words.
template <typename T>
void fill_randomly(std::span<T> values, Random& random) {
  for (size_t i = 0; i < values.size(); i += sizeof(uint64_t) / sizeof(T)) {
    const uint64_t word = random.next();
    std::memcpy(&values[i], &word, sizeof word);
  }
}

// What to multiply `values` by to give them SIFT's length.
float normalizer(const FineValues& values) {
  int32_t squares = 0;
  for (const int16_t value : values) squares += value * value;
  return kLength / std::sqrt(static_cast<float>(std::max(squares, 1)));
}

// As SIFT ends: normalize, cut the peaks down to a ceiling, normalize again, and round to bytes.
void finish_descriptor(FineValues& values, float ceiling, uint8_t* row) {
  const auto most = static_cast<int16_t>(std::min(ceiling / normalizer(values), kMostFine));
  for (int16_t& value : values) value = std::min(value, most);
  const float scale = normalizer(values);
  for (size_t i = 0; i < kDimension; ++i) {
    const auto rounded = static_cast<int16_t>(static_cast<float>(values[i]) * scale + 0.5F);
    row[i] = static_cast<uint8_t>(std::min<int16_t>(rounded, 255));
  }
}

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
    reader.get_array<float>(component.mean);
    reader.get_array<float>(component.noise_steps);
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

Buffer<uint8_t> Mixture::draw(uint32_t seed, uint64_t first, size_t count,
                              const Context& context) const {
  Buffer<uint8_t> rows(count * kDimension);
  const uint64_t stream = Random(seed).next();
  context.for_slices(count, kSliceRows, [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      // A step of `Random` is a bijection, so no two rows of a stream have the same key.
      draw_row(Random(stream + first + row).next(), &rows[row * kDimension]);
    }
  });
  return rows;
}

void Mixture::draw_row(uint64_t key, uint8_t* row) const {
  Random random(key);
  const uint64_t bits = random.next();
  const Component& component = components_[choices_[bits % choices_.size()]];
  const float spread = spreads_[(bits >> 32) % kQuantiles];

  std::array<uint16_t, kMostRank> places;
  fill_randomly(std::span(places).first(rank_), random);
  std::array<int8_t, kMostRank> factors;
  int32_t factor_sum = 0;
  for (size_t i = 0; i < rank_; ++i) {
    factors[i] = factors_[places[i] % kQuantiles];
    factor_sum += factors[i];
  }
  std::array<int8_t, kDimension> noise;
  fill_randomly<int8_t>(noise, random);

  // Unscaled, these are whole numbers below 2^24, which every form of the kernel gives exactly.
  std::array<float, kDimension> products;
  const Table table = {.entries = factors.data(), .offset = -128 * factor_sum};
  kernels().bytes.score({.data = component.loadings.data(), .code_bytes = rank_},
                        kDimension / kBlockRows, &table, 1, products.data(), kDimension);

  FineValues values;
  for (size_t i = 0; i < kDimension; ++i) {
    const float offset = products[i] * component.loading_step +
                         static_cast<float>(noise[i]) * component.noise_steps[i];
    const float root = component.mean[i] + spread * offset;
    // The square of a positive root, and otherwise zero, without a branch.
    const float fine = (root + std::abs(root)) * root * (kFine / 2);
    values[i] = static_cast<int16_t>(std::min(kMostFine, fine));
  }
  finish_descriptor(values, ceiling_, row);
}

}  // namespace nearfield
