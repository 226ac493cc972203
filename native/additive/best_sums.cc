#include "additive/best_sums.h"

#include <algorithm>
#include <cmath>

#include "base/params.h"
#include "kernels/family.h"

namespace nearfield {

BestSums::BestSums(size_t most_width) : use_(family<AdditiveKernels>()), most_width_(most_width) {}

void BestSums::start(size_t keep) {
  keep_ = keep;
  const size_t room = 2 * keep + most_width_ + kStoreSlack;
  if (scores_.size() < room) {
    scores_ = Buffer<float>(room);
    labels_ = Buffer<uint32_t>(room);
  }
  kept_ = {kNoLimit, 0, scores_.data(), labels_.data()};
}

void BestSums::copy_entries() {
  entries_.resize(kept_.count);
  for (size_t i = 0; i < entries_.size(); ++i) entries_[i] = {scores_[i], labels_[i]};
}

void BestSums::cut(size_t slack) {
  const Kernels& common = kernels();
  kept_.threshold = common.cutoff(kept_.scores, kept_.count, keep_, slack);
  kept_.count = static_cast<uint32_t>(common.keep_at_most(
      kept_.scores, kept_.rows, kept_.count, kept_.threshold, kept_.scores, kept_.rows));
  if (kept_.count <= keep_ + slack) return;

  // Counting cannot part ties.
  copy_entries();
  const auto last = entries_.begin() + static_cast<ptrdiff_t>(keep_) - 1;
  std::ranges::nth_element(entries_, last);
  const Entry worst = *last;
  uint32_t count = 0;
  for (size_t i = 0; i < kept_.count; ++i) {
    if (Entry(scores_[i], labels_[i]) > worst) continue;
    scores_[count] = scores_[i];
    labels_[count++] = labels_[i];
  }
  kept_.count = count;
  kept_.threshold = std::nextafter(worst.first, -kNoLimit);
}

std::span<const BestSums::Entry> BestSums::finish() {
  if (kept_.count > keep_) cut(0);
  copy_entries();
  if (entries_.empty()) entries_.emplace_back(kNoLimit, 0);
  return entries_;
}

std::span<const BestSums::Entry> BestSums::finish_in_order() {
  finish();
  std::ranges::sort(entries_);
  return entries_;
}

}  // namespace nearfield
