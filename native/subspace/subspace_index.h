#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "base/params.h"
#include "subspace/pilot.h"
#include "train/part.h"

namespace nearfield {

// The whole index of a collection of subspaces. Its spec is one of:
//   Flat                     verifies every row
//   LeastSquares             ranks the rows by their Euclidean distance
//   StableLSH[M[xT]][_mu]    ranks them by the T-th least distance in M p-stable images of
//                            dimension mu. Training chooses the numbers that are left out.
class SubspaceIndex final : public Part {
 public:
  SubspaceIndex(std::string_view spec, const SubspaceGeometry& geometry);

  const SubspaceGeometry& geometry() const { return geometry_; }
  // After training, with all its numbers.
  std::string spec() const;

  size_t least_rows() const override { return sketches_ ? 1 : 0; }
  size_t useful_rows() const override { return sketches_ ? Pilot::kUsefulRows : 0; }
  std::vector<std::string> param_names() const override;
  void train(MatrixView rows, uint64_t seed, const Context& context) override;
  void save(ByteWriter& writer) const override;
  void load(ByteReader& reader) override;

  // Null for `Flat`.
  const Sketches* sketches() const { return sketches_.get(); }
  size_t code_bytes() const { return sketches_ ? sketches_->floats_per_row() * sizeof(float) : 0; }
  // The stored orthonormal basis of a row with this code, or null.
  const float* frame_in(const uint8_t* code) const;

  // From a row's squared distances in the images, which it reorders, to a score that is about the
  // distance of a typical neighbour.
  float score(float* squares) const;
  // Settings of `theta` of rising cost.
  std::vector<SearchParams> effort_ladder() const;

 private:
  void read_stable_spec(std::string_view numbers);
  size_t most_images(size_t dimension) const;
  void choose_rule(const Pilot& pilot, uint64_t seed, const Context& context);

  SubspaceGeometry geometry_;
  // Zero for what training is to choose.
  PruningRule rule_;
  std::unique_ptr<Sketches> sketches_;
  // Of the neighbours' scores, over the distance that they lie within: the inverse of the median,
  // and the deviation of the logarithm.
  float scale_ = 1;
  float spread_ = 0;
};

}  // namespace nearfield
