#include "refine/original_refiner.h"

#include <algorithm>
#include <array>

#include "math/distances.h"

namespace nearfield {
namespace {

class OriginalTile final : public TileRefiner {
 public:
  explicit OriginalTile(const RefineSetup& setup)
      : metric_(setup.space.metric()), queries_(setup.queries.original.view()) {}

  void prefetch(std::span<const RowRef> rows) const override {
    // The processor follows a long row by itself once it has been started.
    constexpr size_t kMostBytes = 4 * kCacheLineBytes;
    for (const RowRef& ref : rows) {
      const Rows& vectors = ref.columns().vectors;
      nearfield::prefetch(vectors.row(ref.row), std::min(vectors.row_bytes(), kMostBytes));
    }
  }

  void measure(size_t query, std::span<const RowRef> rows, float* distances) override {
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
      distance_kernel(metric_, type)(queries_.row(query), queries_.columns, pointers.data(), count,
                                     distances + first);
      first += count;
    }
  }

 private:
  Metric metric_;
  MatrixView queries_;
};

class OriginalRefiner final : public Refiner {
 public:
  bool needs_vectors() const override { return true; }
  std::unique_ptr<TileRefiner> for_tile(const RefineSetup& setup) const override {
    return std::make_unique<OriginalTile>(setup);
  }
};

}  // namespace

std::unique_ptr<Refiner> make_original_refiner(const PartSetup& /*setup*/) {
  return std::make_unique<OriginalRefiner>();
}

}  // namespace nearfield
