#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/context.h"
#include "base/serial.h"
#include "base/types.h"
#include "math/matrix.h"

namespace nearfield {

struct DeviceParts;

// What a part is made from. A part that cannot work with these throws `invalid_argument` with the
// reason and a name that would.
struct PartSetup {
  // The numbers in its name: 16 and 64 for `OPQ16_64`.
  std::vector<size_t> numbers;
  // Of the vectors that reach it.
  size_t dimension = 0;
  // `l2` or `ip`. Cosine reaches the parts as L2 between unit vectors.
  Metric metric = Metric::l2;
};

// What transforms, partitioners, codecs and refiners share. A part is made untrained, is trained or
// loaded once, and from then on is only read, by any number of threads.
class Part {
 public:
  Part() = default;
  Part(const Part&) = delete;
  Part& operator=(const Part&) = delete;
  virtual ~Part() = default;

  // The fewest rows that it can be trained on, and the most that still help.
  virtual size_t least_rows() const { return 0; }
  virtual size_t useful_rows() const { return 0; }

  // Those of `SearchParams` that it reads.
  virtual std::vector<std::string> param_names() const { return {}; }

  // `rows` are centred, and are what the parts before this one have made of the sample.
  virtual void train(MatrixView /*rows*/, uint64_t /*seed*/, const Context& /*context*/) {}
  virtual void save(ByteWriter& /*writer*/) const {}
  virtual void load(ByteReader& /*reader*/) {}

  // Only a part that has CUDA kernels says anything.
  virtual void describe(DeviceParts& /*parts*/) const {}
};

}  // namespace nearfield
