// What the suite shares. It knows nothing of the emulation, and so runs alike on a device.
#pragma once

#include <gtest/gtest.h>

#include <map>

#include "index/device_share.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::cuda {

// A machine with fewer devices uses some twice.
std::unique_ptr<Backend> open_backend(size_t devices = 1, size_t workspace_bytes = size_t{4} << 20);
// One, two and three devices, with ever smaller tiles.
std::vector<std::unique_ptr<Backend>> varied_backends();

// Whole numbers from -`most` to `most`, so that sums are exact and ties are common.
Matrix whole_rows(size_t rows, size_t columns, int most, uint64_t seed);
RowMask random_mask(size_t rows, double hidden_share, uint64_t seed);
inline bool hides(const RowMask& mask, size_t row) {
  return !mask.empty() && (mask[row / 16] >> row % 16 & 1) != 0;
}
void sort_by_score(std::vector<Hit>& hits);

// An index with the segments that it is to search.
template <typename Kind>
class Loaded {
 public:
  explicit Loaded(std::unique_ptr<Kind> index) : index_(std::move(index)) {}

  Kind& index() const { return *index_; }
  // Whether it found room.
  bool add(uint32_t first_position, const SegmentView& segment, RowMask hidden = {}) {
    const Shown added = {index_->upload(segment), first_position, shared(std::move(hidden))};
    if (!added.segment) return false;
    shown.insert(std::ranges::upper_bound(shown, first_position, {}, &Shown::first_position),
                 added);
    return true;
  }
  void hide(size_t number, RowMask hidden) { shown[number].hidden = shared(std::move(hidden)); }
  HitLists search(const auto&... arguments) const { return index_->search(shown, arguments...); }

  std::vector<Shown> shown;

 private:
  static std::shared_ptr<const RowMask> shared(RowMask mask) {
    return mask.empty() ? nullptr : std::make_shared<const RowMask>(std::move(mask));
  }

  std::unique_ptr<Kind> index_;
};

// The mask of the rows from `first` on, which is a multiple of 16.
inline RowMask mask_from(const RowMask& mask, size_t first) {
  return {mask.begin() + static_cast<ptrdiff_t>(first / 16), mask.end()};
}

// An index that the core built in three segments, of which two have hidden rows.
class CoreIndex {
 public:
  CoreIndex(std::string_view spec, const Rows& rows, Metric metric);

  const Model& model() const { return built_.model; }
  const SegmentSet& segments() const { return segments_; }
  // Only for a PQ codec. It has centroids for `IVF` and `VLQ`.
  Quantizer quantizer() const { return model().device_parts().quantizer; }
  template <typename Kind>
  Loaded<Kind> load(std::unique_ptr<Kind> index) const {
    if (!index) fail(ErrorCode::internal, model().spec(), " does not fit the device");
    Loaded loaded(std::move(index));
    for (const Member& member : segments_.members()) {
      EXPECT_TRUE(loaded.add(member.first_position, view_for_device(*member.segment),
                             member.copy_of_mask()));
    }
    return loaded;
  }
  Loaded<PqIndex> load_pq(Backend& backend) const { return load(backend.pq_index(quantizer())); }

  Queries prepare(MatrixView queries) const { return model().space().prepare(as_rows(queries), 0); }
  // Expects the core's own answer, ties and rounding aside.
  void expect_same_hits(const HitLists& found, const SearchRequest& request) const;

 private:
  TestIndex built_;
  SegmentSet segments_;
};

// A context with this GPU, and the lines that it has noted.
class OnDevice {
 public:
  explicit OnDevice(size_t devices = 1, size_t workspace_bytes = size_t{4} << 20,
                    size_t threads = 1)
      : pool_(threads), device_([=] { return open_backend(devices, workspace_bytes); }) {}

  Context context() { return {pool_, state_, &device_}; }
  std::vector<std::string> notes() { return device_.take_notes(); }
  // Expects the CPU's hits, but for distances that are off by this share.
  void expect_same_hits(const Model& model, const SegmentSet& segments,
                        const SearchRequest& request, float share = 0);

 private:
  ThreadPool pool_;
  CallState state_;
  Device device_;
};

// What `action` throws must have this code and mention `text`.
void expect_error(ErrorCode code, const std::string& text, const std::function<void()>& action);

inline std::ostream& operator<<(std::ostream& out, const Hit& hit) {
  return out << hit.position << ": " << hit.score;
}

}  // namespace nearfield::cuda
