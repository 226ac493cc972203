#pragma once

#include "cuda/host/devices.h"
#include "cuda/kernels/jobs.h"

namespace nearfield::cuda {

// The segments of one search, by device. Making it brings their masks up to date, so the turn must
// be held for as long as it is used.
class Shelves {
 public:
  Shelves(const Devices& devices, size_t index_number, Segments segments);

  std::span<const Stored> on(size_t device) const { return shelves_[device]; }
  std::vector<size_t> used_devices() const;
  // The most that `measure` gives for the segments of one device.
  size_t most(const std::function<size_t(std::span<const Stored>)>& measure) const;

 private:
  std::vector<std::vector<Stored>> shelves_;
};

// `code_bytes` is 0 for a segment that is only vectors. Takes the turn.
std::shared_ptr<Resident> shelve(const std::shared_ptr<Devices>& devices, size_t index_number,
                                 const SegmentView& segment, size_t code_bytes);

// What every kind of index does alike.
template <typename Interface>
class ShelvedIndex : public Interface {
 public:
  explicit ShelvedIndex(std::shared_ptr<Devices> devices)
      : devices_(std::move(devices)), number_(devices_->number_an_index()) {}

 protected:
  std::shared_ptr<Resident> keep(const SegmentView& segment, size_t code_bytes) const {
    return shelve(devices_, number_, segment, code_bytes);
  }
  Shelves arrange(Segments segments) const { return {*devices_, number_, segments}; }

  std::shared_ptr<Devices> devices_;

 private:
  size_t number_;
};

// Merges each device's best k for each query.
class BestKeys {
 public:
  BestKeys(size_t queries, size_t k) : k_(k), keys_(queries) {}

  // `best` is [query][k] on the tile's device.
  Collect download(const Tile& tile, const Key* best);
  HitLists hits() const;

 private:
  size_t k_;
  std::vector<std::vector<Key>> keys_;
};

HitLists hits_of(std::span<const std::vector<Key>> keys);
// Refuses a segment unless the section is as the index needs it.
void expect_section(bool holds, const char* section);

}  // namespace nearfield::cuda
