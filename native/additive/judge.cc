#include "additive/judge.h"

#include <algorithm>

namespace nearfield {

Judge::Judge(MatrixView rows, Encoding encoding, const Context& context)
    : encoding_(encoding), context_(context) {
  constexpr size_t kMostHeldRows = 4096;
  const size_t period = std::max<size_t>(16, rows.rows / kMostHeldRows);
  std::vector<uint32_t> training;
  std::vector<uint32_t> held_out;
  for (uint32_t row = 0; row < rows.rows; ++row) {
    (row % period == period - 1 ? held_out : training).push_back(row);
  }
  training_ = pick_rows(rows, training);
  held_out_ = pick_rows(rows, held_out);
}

void Judge::consider(const AdditiveBooks& books) {
  const float error = encoding_error(books, encoding_, held_out_.view(), context_);
  const bool is_best = least_errors_.empty() || error < least_errors_.back();
  if (is_best) best_ = books.copy();
  least_errors_.push_back(is_best ? error : least_errors_.back());
}

bool Judge::has_stalled() const {
  constexpr size_t kRounds = 3;
  constexpr float kLeastGain = 0.002F;
  return least_errors_.size() > kRounds &&
         least_errors_.back() >= (1 - kLeastGain) * least_errors_.rbegin()[kRounds];
}

}  // namespace nearfield
