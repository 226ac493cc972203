#pragma once

#include "additive/encoder.h"

namespace nearfield {

// Holds out some rows, and keeps the books that encode them best. Training error would mislead:
// those rows have codes from earlier rounds to fall back on, and new rows have none.
class Judge {
 public:
  // There are at least 16 rows.
  Judge(MatrixView rows, Encoding encoding, const Context& context);

  MatrixView training_rows() const { return training_.view(); }
  void consider(const AdditiveBooks& books);
  // Whether the last few books have brought next to nothing.
  bool has_stalled() const;
  AdditiveBooks take_best() { return std::move(best_); }

 private:
  Encoding encoding_;
  const Context& context_;
  Matrix training_;
  Matrix held_out_;
  AdditiveBooks best_;
  // After each of the books so far.
  std::vector<float> least_errors_;
};

}  // namespace nearfield
