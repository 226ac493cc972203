#include "train/product_quantizer.h"

#include <algorithm>

#include "train/kmeans.h"

namespace nearfield {

ProductQuantizer::ProductQuantizer(size_t dimension, size_t subspaces, size_t codewords)
    : starts_(1, 0), copies_fours_(dimension % (4 * subspaces) == 0), words_(codewords, dimension) {
  for (uint32_t subspace = 0; subspace < subspaces; ++subspace) {
    starts_.push_back(static_cast<uint32_t>((subspace + 1) * dimension / subspaces));
    subspace_of_.resize(starts_.back(), subspace);
  }
}

template <typename Cluster>
void ProductQuantizer::fit(MatrixView rows, const Context& context, const Cluster& cluster) {
  context.for_each(subspaces(), [&](size_t subspace) {
    if (starts_[subspace] == starts_[subspace + 1]) return;
    const Matrix found = cluster(copy_of(subspace_view(rows, subspace)).view(), subspace).centroids;
    // Too few distinct values leave codewords over. They repeat others, and are never chosen.
    for (size_t word = 0; word < codewords(); ++word) {
      std::copy_n(found.row(word % found.rows()), found.columns(),
                  words_.row(word) + starts_[subspace]);
    }
  });
  derive();
}

void ProductQuantizer::train(MatrixView rows, uint64_t seed, const Context& context) {
  fit(rows, context, [&](MatrixView points, size_t subspace) {
    return kmeans(points, codewords(), seed + subspace, context);
  });
}

void ProductQuantizer::improve(MatrixView rows, int iterations, const Context& context) {
  fit(rows, context, [&](MatrixView points, size_t subspace) {
    return improve_centroids(points, copy_of(subspace_view(words_.view(), subspace)),
                             Precision::floats, iterations, context);
  });
}

void ProductQuantizer::load(ByteReader& reader) {
  reader.get_array(words_.values());
  derive();
}

void ProductQuantizer::derive() {
  columns_ = transpose(words_.view());
  assigners_.clear();
  for (size_t subspace = 0; subspace < subspaces(); ++subspace) {
    assigners_.emplace_back(subspace_view(words_.view(), subspace), Precision::floats);
  }
}

void ProductQuantizer::encode(MatrixView rows, uint8_t* indexes) const {
  const size_t count = subspaces();
  std::vector<uint32_t> nearest(rows.rows);
  for (size_t subspace = 0; subspace < count; ++subspace) {
    const MatrixView part = subspace_view(rows, subspace);
    if (part.columns > 0) {
      assigners_[subspace].assign(part, nearest.data());
    } else {
      std::ranges::fill(nearest, 0);
    }
    for (size_t row = 0; row < rows.rows; ++row) {
      indexes[row * count + subspace] = static_cast<uint8_t>(nearest[row]);
    }
  }
}

void ProductQuantizer::reconstruct(MatrixView rows, float* out) const {
  std::vector<uint32_t> nearest(rows.rows);
  for (size_t subspace = 0; subspace < subspaces(); ++subspace) {
    const MatrixView words = subspace_view(words_.view(), subspace);
    if (words.columns == 0) continue;
    assigners_[subspace].assign(subspace_view(rows, subspace), nearest.data());
    for (size_t row = 0; row < rows.rows; ++row) {
      std::copy_n(words.row(nearest[row]), words.columns,
                  out + row * rows.columns + starts_[subspace]);
    }
  }
}

}  // namespace nearfield
