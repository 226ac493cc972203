// The triplet loss: by how much a near row decodes farther from a query than a farther row does.
// Queries are rows too, but are not coded.
#pragma once

#include <span>
#include <vector>

#include "base/random.h"
#include "refine/decoder.h"

namespace nearfield {

struct Triplet {
  uint32_t query;
  uint32_t near;
  uint32_t far;
};

// Knows the nearest training rows of the queries from `begin` to `end`.
class TripletSource {
 public:
  TripletSource(const CodedRows& coded, size_t begin, size_t end, const Context& context);

  // One of a query's 10 nearest, and one of the 40 after those.
  std::vector<Triplet> draw(size_t count, Random& random) const;

 private:
  size_t begin_;
  std::vector<uint32_t> neighbours_;
};

// Writes the near and the far row of each, in turn.
void list_triplet_rows(std::span<const Triplet> triplets, uint32_t* rows);

// The mean over the triplets, whose rows are `decoded` in that order. Unless `slopes` is null, it
// gets `weight` times the loss's slopes by those added.
double triplet_loss(const CodedRows& coded, std::span<const Triplet> triplets, MatrixView decoded,
                    float weight, float* slopes);

}  // namespace nearfield
