#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace nearfield {

// The first values of an orthonormal, real discrete Fourier transform: the mean's, and then the
// cosine's and the sine's of each frequency. So two points' summaries are never farther apart than
// they are. A point with fewer coordinates than that gets zeros.
class LowFrequencies {
 public:
  static constexpr size_t kValues = 16;
  using Summary = std::array<float, kValues>;

  explicit LowFrequencies(size_t dimension);

  // Of `point - origin`. It is summed in doubles, and rounded once.
  Summary summarize(const float* point, const float* origin) const;

 private:
  // For each coordinate.
  std::vector<std::array<double, kValues>> weights_;
};

}  // namespace nearfield
