// Residual vector quantization (Chen, Guan and Wang): each book is k-means on what the earlier
// ones leave.
#pragma once

#include "additive/books.h"
#include "train/kmeans.h"

namespace nearfield {

struct BookShape {
  size_t books;
  size_t words;
};

// The words that a book should have for so many training rows. With a word for nearly every row,
// the first book would leave the others nothing to learn from.
size_t words_for(size_t rows);

// K-means that starts on the first principal axis and takes in more and more (Liu, Lu and Shao).
// Residuals are nearly noise, and in all their dimensions at once most centroids never leave the
// point that they started on.
Clustering progressive_kmeans(MatrixView points, size_t count, uint64_t seed,
                              const Context& context);

// With a beam, a stage learns from all the paths that the beam holds, as it will have to extend
// all.
AdditiveBooks train_stages(MatrixView rows, BookShape shape, size_t beam_width, uint64_t seed,
                           const Context& context);

}  // namespace nearfield
