#include "math/cholesky.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace nearfield {
namespace {

// Factors A as U^T U, a panel of rows at a time. B is carried along, and so becomes U^-T B.
class Elimination {
 public:
  Elimination(std::span<double> system, size_t size)
      : values_(system.data()), size_(size), width_(system.size() / size) {}

  void factor(const Context& context) {
    for (size_t first = 0; first < size_; first += kPanelRows) {
      const size_t end = std::min(size_, first + kPanelRows);
      factor_panel(first, end);
      if (end == size_) break;
      pack_panel(first);
      context.for_slices(size_ - end, 8 * kTile, [&](size_t begin, size_t stop) {
        for (size_t left = begin; end + left < width_; left += kTile) {
          for (size_t top = begin; top < stop && top <= left; top += kTile) {
            update_tile(end, top, left);
          }
        }
      });
    }
  }

  void substitute_back(const Context& context) {
    context.for_slices(width_ - size_, kSolvedColumns, [&](size_t begin, size_t end) {
      std::vector<double> solved(size_ * kSolvedColumns);
      for (size_t i = size_; i-- > 0;) {
        double* equation = row(i);
        double sums[kSolvedColumns] = {};
        for (size_t k = i + 1; k < size_; ++k) {
          for (size_t j = 0; j < kSolvedColumns; ++j) {
            sums[j] += equation[k] * solved[k * kSolvedColumns + j];
          }
        }
        for (size_t j = 0; j < end - begin; ++j) {
          double& value = equation[size_ + begin + j];
          value = (value - sums[j]) / equation[i];
          solved[i * kSolvedColumns + j] = value;
        }
      }
    });
  }

 private:
  static constexpr size_t kPanelRows = 64;
  // The sums of a square tile, or those of this many columns, fill half of the SSE registers.
  static constexpr size_t kTile = 4;
  static constexpr size_t kSolvedColumns = 16;

  double* row(size_t index) const { return values_ + index * width_; }

  void factor_panel(size_t first, size_t end) const {
    for (size_t i = first; i < end; ++i) {
      double* current = row(i);
      for (size_t k = first; k < i; ++k) {
        const double* above = row(k);
        const double weight = above[i];
        for (size_t j = i; weight != 0 && j < width_; ++j) current[j] -= weight * above[j];
      }
      if (!(current[i] > 0)) fail(ErrorCode::internal, "a matrix is not positive definite");
      const double inverse = 1 / std::sqrt(current[i]);
      for (size_t j = i; j < width_; ++j) current[j] *= inverse;
    }
  }

  void pack_panel(size_t first) {
    const size_t start = first + kPanelRows;
    panel_.assign(round_up(width_ - start, kTile) * kPanelRows, 0);
    for (size_t k = 0; k < kPanelRows; ++k) {
      for (size_t j = 0; start + j < width_; ++j) {
        panel_[(j / kTile * kPanelRows + k) * kTile + j % kTile] = row(first + k)[start + j];
      }
    }
  }

  // `top` and `left` count from `start`, the first row below the panel.
  void update_tile(size_t start, size_t top, size_t left) const {
    const double* down = &panel_[top * kPanelRows];
    const double* across = &panel_[left * kPanelRows];
    using Pair = double __attribute__((vector_size(16), aligned(8), may_alias));
    Pair sums[kTile][kTile / 2] = {};
    for (size_t k = 0; k < kPanelRows; ++k, down += kTile, across += kTile) {
      const auto* pairs = reinterpret_cast<const Pair*>(across);
      for (size_t i = 0; i < kTile; ++i) {
        for (size_t j = 0; j < kTile / 2; ++j) sums[i][j] += down[i] * pairs[j];
      }
    }
    for (size_t i = 0; i < kTile && start + top + i < size_; ++i) {
      for (size_t j = 0; j < kTile && start + left + j < width_; ++j) {
        row(start + top + i)[start + left + j] -= sums[i][j / 2][j % 2];
      }
    }
  }

  double* values_;
  size_t size_;
  size_t width_;
  // The panel's columns to the right of its own, as [tile][row][column of the tile].
  std::vector<double> panel_;
};

}  // namespace

void solve_positive_definite(std::span<double> system, size_t size, const Context& context) {
  if (size == 0) return;
  Elimination elimination(system, size);
  elimination.factor(context);
  elimination.substitute_back(context);
}

}  // namespace nearfield
