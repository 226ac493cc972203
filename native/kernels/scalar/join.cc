#include "kernels/join.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace nearfield {
namespace {

const uint8_t* group_of(const JoinMembers& members, size_t column, size_t offset) {
  return members.blocks + (column / 16 * members.width + offset) * 16 + column % 16 * 4;
}

template <PairDistance kKind>
float float_distance(const JoinMembers& members, size_t row, size_t column) {
  float sum = 0;
  for (size_t offset = 0; offset < members.width; offset += 4) {
    float a = 0;
    float b = 0;
    std::memcpy(&a, members.rows[row] + offset, 4);
    std::memcpy(&b, group_of(members, column, offset), 4);
    if constexpr (kKind == PairDistance::float_l2) sum = std::fma(a - b, a - b, sum);
    if constexpr (kKind == PairDistance::float_ip) sum = std::fma(a, b, sum);
    if constexpr (kKind == PairDistance::float_l1) sum += std::fabs(a - b);
  }
  return kKind == PairDistance::float_ip ? 0 - sum : sum;
}

template <PairDistance kKind>
float byte_distance(const JoinMembers& members, size_t row, size_t column) {
  int32_t sum = 0;
  for (size_t offset = 0; offset < members.width; offset += 4) {
    const uint8_t* a = members.rows[row] + offset;
    const uint8_t* b = group_of(members, column, offset);
    for (size_t i = 0; i < 4; ++i) {
      sum +=
          kKind == PairDistance::byte_l1 ? std::abs(a[i] - b[i]) : a[i] * static_cast<int8_t>(b[i]);
    }
  }
  if (kKind == PairDistance::byte_l1) return static_cast<float>(sum);
  const auto total = static_cast<float>(
      static_cast<int32_t>(members.row_terms[row] + members.column_terms[column] +
                           (static_cast<uint32_t>(sum) << members.shift)));
  if (kKind == PairDistance::byte_sum) return 0 - total;
  return std::max(1 - total * (members.scales[row] * members.scales[column]), 0.0F);
}

template <float (*kDistance)(const JoinMembers&, size_t, size_t)>
size_t measure_pairs(const JoinMembers& members, size_t begin, size_t end, PairOffers out) {
  size_t count = 0;
  const auto offer = [&](size_t target, size_t source, float distance) {
    out.distances[count] = distance;
    out.pairs[count] = target << 16 | source;
    count += distance <= members.bounds[target] ? 1 : 0;
  };
  for (size_t row = begin; row < end; ++row) {
    for (size_t column = 0; column < std::min(row, members.new_count); ++column) {
      const float distance = kDistance(members, row, column);
      offer(row, column, distance);
      offer(column, row, distance);
    }
  }
  return count;
}

size_t drop_known_offers(PairOffers offers, size_t count, const uint32_t* labels,
                         const uint32_t* const* known, size_t k) {
  size_t kept = 0;
  for (size_t i = 0; i < count; ++i) {
    const uint32_t pair = offers.pairs[i];
    const uint32_t* list = known[pair >> 16];
    offers.distances[kept] = offers.distances[i];
    offers.pairs[kept] = pair;
    kept += std::count(list, list + k, labels[pair & 0xffff]) == 0 ? 1 : 0;
  }
  return kept;
}

void insert_key(uint64_t* list, size_t length, uint64_t key) {
  size_t place = length;
  while (place > 0 && list[place - 1] > key) --place;
  if (place == length || (place > 0 && list[place - 1] == key)) return;
  std::copy_backward(list + place, list + length - 1, list + length);
  list[place] = key;
}

}  // namespace

void JoinKernels::install_scalar() {
  using enum PairDistance;
  *this = {{measure_pairs<float_distance<float_l2>>, measure_pairs<float_distance<float_ip>>,
            measure_pairs<float_distance<float_l1>>, measure_pairs<byte_distance<byte_sum>>,
            measure_pairs<byte_distance<byte_cosine>>, measure_pairs<byte_distance<byte_l1>>},
           drop_known_offers,
           insert_key};
}

}  // namespace nearfield
