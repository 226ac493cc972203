#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "base/buffer.h"
#include "kernels/additive.h"

namespace nearfield {

// The lowest few of many scores, each a sum of entries of some rows of tables. Nearly all fail a
// running threshold in registers, and the others are cut back by counting.
class BestSums {
 public:
  using Entry = std::pair<float, uint32_t>;

  explicit BestSums(size_t most_width);

  void start(size_t keep);
  // Offers (rows[0][i] + rows[1][i] + ...) + bias with the label `first_label + i`.
  void offer(std::span<const float* const> rows, size_t width, float bias, size_t first_label) {
    use_.keep_sums(rows.data(), rows.size(), width, bias, static_cast<uint32_t>(first_label),
                   kept_);
    offered_ += width;
    if (kept_.count > 2 * keep_) cut(keep_ / 4);
  }
  // A higher score would not be kept.
  float threshold() const { return kept_.threshold; }

  // The scores and labels, in no order. If labels rose, ties have gone to the lowest. There is
  // always one: if all scores were NaN, as from a damaged model, it has label 0.
  std::span<const Entry> finish();
  std::span<const Entry> finish_in_order();

  // Since it was made.
  size_t offered() const { return offered_; }

 private:
  void cut(size_t slack);
  void copy_entries();

  const AdditiveKernels& use_;
  size_t most_width_;
  size_t keep_ = 0;
  size_t offered_ = 0;
  Buffer<float> scores_;
  Buffer<uint32_t> labels_;
  Survivors kept_;
  std::vector<Entry> entries_;
};

}  // namespace nearfield
