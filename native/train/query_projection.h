// LeanVec's query-aware projections (Tepper et al., 2024): narrow matrices A and B for which
// <Aq, Bx> is near <q, x>. With Kq and Kx the second moments of queries and rows, the loss is the
// mean squared error of that product:
//   tr(A Kq A' B Kx B') - 2 tr(Kq A' B Kx) + tr(Kq Kx)
// Nothing in it tells the two sides apart, so what is said of A holds for B with the sides swapped.
#pragma once

#include "base/context.h"
#include "base/random.h"
#include "math/matrix.h"

namespace nearfield {

// The vectors, scaled so that their squared lengths sum to 1. That moves no minimum of the loss.
Matrix scaled_to_unit_energy(MatrixView vectors);
// Of the vectors so scaled.
Matrix second_moments(MatrixView vectors, const Context& context);

// A with Kq, or B with Kx.
struct ProjectionSide {
  // [output][input].
  Matrix matrix;
  MatrixView moments;
};

double projection_loss(const ProjectionSide& one, const ProjectionSide& other,
                       const Context& context);
// By the matrix of `moving`.
Matrix projection_gradient(const ProjectionSide& moving, const ProjectionSide& fixed,
                           const Context& context);

// Eigenvector search. A = B = the `count` leading eigenvectors of the best mixture of the moments.
// The rows' own axes are among those tried.
Matrix search_eigenvectors(MatrixView query_moments, MatrixView row_moments, size_t count,
                           const Context& context);

// One step of Frank-Wolfe among the matrices of spectral norm at most 1, with exact line search.
void step_frank_wolfe(ProjectionSide& moving, const ProjectionSide& fixed, Random& random,
                      const Context& context);
// Steps each side in turn, until a round gains no more than a thousandth of the loss.
void run_frank_wolfe(ProjectionSide& queries, ProjectionSide& rows, Random& random,
                     const Context& context);

struct Projections {
  Matrix of_queries;
  Matrix of_rows;
};

// The same for both sides.
Projections first_axes(const Matrix& axes, size_t count);

// Both solvers, on one sample. They are cubic in the dimension, so vectors that are too wide are
// first cut down to the leading axes of rows and queries together.
class ProjectionSolvers {
 public:
  // Too wide is more than both `most_dimension` and three times `count`.
  ProjectionSolvers(MatrixView rows, MatrixView queries, size_t count, Random& random,
                    const Context& context, size_t most_dimension = 512);

  Projections by_eigenvectors() const { return first_axes(widened(axes_), axes_.rows()); }
  // Starts from the first `count` of those eigenvectors.
  Projections by_frank_wolfe(size_t count);

 private:
  Matrix widened(const Matrix& matrix) const;

  Random& random_;
  const Context& context_;
  // Empty unless the vectors were cut down.
  Matrix basis_;
  Matrix query_moments_;
  Matrix row_moments_;
  Matrix axes_;
};

}  // namespace nearfield
