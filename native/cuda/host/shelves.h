#pragma once

#include "cuda/host/devices.h"
#include "cuda/kernels/jobs.h"

namespace nearfield::cuda {

// The segments of one index, each on one device.
class Shelves {
 public:
  explicit Shelves(const Devices& devices) : devices_(devices), shelves_(devices.size()) {}

  // `code_bytes` is 0 for a segment that is only vectors.
  bool add(const SegmentView& segment, size_t code_bytes);
  void hide(uint32_t first_position, std::span<const uint16_t> hidden);

  std::span<const Stored> on(size_t device) const { return shelves_[device].segments; }
  std::vector<size_t> used_devices() const;
  // The most that `measure` gives for the segments of one device.
  size_t most(const std::function<size_t(std::span<const Stored>)>& measure) const;

 private:
  struct Holding {
    DeviceArrays arrays;
    // Taken with the rest, so that hiding rows cannot run out of room.
    uint16_t* mask;
  };
  struct Shelf {
    std::vector<Stored> segments;
    std::vector<Holding> holdings;
    size_t bytes = 0;
  };

  void check_positions(const SegmentView& segment) const;
  void put(const SegmentView& segment, size_t device);

  const Devices& devices_;
  std::vector<Shelf> shelves_;
};

// What every kind of index does alike.
template <typename Interface>
class ShelvedIndex : public Interface {
 public:
  explicit ShelvedIndex(std::shared_ptr<Devices> devices)
      : devices_(std::move(devices)), shelves_(*devices_) {}

  void hide(uint32_t first_position, std::span<const uint16_t> hidden) final {
    const auto turn = devices_->take_turn();
    shelves_.hide(first_position, hidden);
  }

 protected:
  std::shared_ptr<Devices> devices_;
  Shelves shelves_;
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
