#include "refine/original_refiner.h"

#include <algorithm>
#include <array>

#include "math/distances.h"

namespace nearfield {
namespace {

class OriginalRefiner final : public Refiner {
 public:
  bool needs_vectors() const override { return true; }

  void prefetch(std::span<const RowRef> rows) const override {
    // The processor follows a long row by itself once it has been started.
    constexpr size_t kMostBytes = 4 * kCacheLineBytes;
    for (const RowRef& ref : rows) {
      const Rows& vectors = ref.columns().vectors;
      nearfield::prefetch(vectors.row(ref.row), std::min(vectors.row_bytes(), kMostBytes));
    }
  }

  void measure(const Space& space, const Queries& queries, size_t query,
               std::span<const RowRef> rows, float* distances) const override {
    std::array<const uint8_t*, 64> pointers;
    for (size_t first = 0; first < rows.size();) {
      const ElementType type = rows[first].columns().vectors.type;
      size_t count = 0;
      for (const RowRef& ref :
           rows.subspan(first, std::min(pointers.size(), rows.size() - first))) {
        const Rows& vectors = ref.columns().vectors;
        if (vectors.type != type) break;
        pointers[count++] = vectors.row(ref.row);
      }
      distance_kernel(space.metric(), type)(queries.original.row(query), space.dimension(),
                                            pointers.data(), count, distances + first);
      first += count;
    }
  }
};

}  // namespace

std::unique_ptr<Refiner> make_original_refiner(const PartSetup& /*setup*/) {
  return std::make_unique<OriginalRefiner>();
}

}  // namespace nearfield
