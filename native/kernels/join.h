// The arithmetic of NN-Descent's local join: all pairs among a few rows, as one small product.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nearfield {

// Each gives the same bits for (a, b) and (b, a), on every instruction set.
enum class PairDistance : uint8_t { float_l2, float_ip, float_l1, byte_sum, byte_cosine, byte_l1 };
constexpr size_t kPairDistances = 6;

// The members of one join, the new ones first. Arrays are padded by 16 members.
//
// With p the product of member i's unsigned bytes and member j's signed ones, and
// sum = row_terms[i] + column_terms[j] + (p << shift), `byte_sum` is -sum and `byte_cosine` is
// 1 - sum * scales[i] * scales[j]. For `byte_l1` both sides are unsigned.
struct JoinMembers {
  const uint8_t* const* rows = nullptr;
  // The new members again, transposed as in `Blocks`.
  const uint8_t* blocks = nullptr;
  // Bytes in a row: a multiple of 4.
  size_t width = 0;
  size_t new_count = 0;
  const uint32_t* row_terms = nullptr;
  const uint32_t* column_terms = nullptr;
  int shift = 0;
  const float* scales = nullptr;
  // A member has no use for a greater distance.
  const float* bounds = nullptr;
};

// `pairs` holds target << 16 | source, by their places among the members. Both need `kStoreSlack`.
struct PairOffers {
  float* distances;
  uint32_t* pairs;
};

struct JoinKernels {
  // Measures members `begin` to `end` against the new ones before them. Writes an offer to each end
  // of a pair whose bound allows it, in any order, and returns how many.
  size_t (*measure[kPairDistances])(const JoinMembers&, size_t begin, size_t end, PairOffers);
  // Removes the offers whose source's label is among the `k` of `known[target]`, which may be read
  // up to a multiple of 16. Returns how many are left.
  size_t (*drop_known)(PairOffers, size_t count, const uint32_t* labels,
                       const uint32_t* const* known, size_t k);
  // Puts `key` into an ascending list, unless it is there. The greatest of them all is lost.
  void (*insert)(uint64_t* list, size_t length, uint64_t key);

  void install_scalar();
  void install_avx2();
  void install_avx512_vnni();
};

}  // namespace nearfield
