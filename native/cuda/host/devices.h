#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <string>

#include "cuda/backend.h"
#include "cuda/host/channel.h"

namespace nearfield::cuda {

struct Device {
  int ordinal;
  std::string name;
  size_t multiprocessors;
  // The most that a block can have.
  size_t shared_bytes;
  // One copies while the other computes.
  std::array<std::unique_ptr<Channel>, 2> channels;
  // Of segments.
  size_t held_bytes = 0;
};

// The memory that a tile takes. What is copied either way takes both kinds.
struct Footprint {
  size_t copied_per_item = 0;
  size_t scratch_per_item = 0;
  size_t copied_once = 0;
};

struct Tile {
  size_t device;
  Channel& channel;
  size_t first;
  size_t count;

  // Its part of values that have `width` for each item.
  template <typename T>
  std::span<const T> of(std::span<const T> values, size_t width) const {
    return values.subspan(first * width, count * width);
  }
};

using Collect = std::function<void()>;
// Queues a tile's work, and returns what takes in its results.
using StartTile = std::function<Collect(const Tile&)>;

// What a back end and its indexes share.
class Devices {
 public:
  explicit Devices(const Options& options);

  size_t size() const { return devices_.size(); }
  const Device& operator[](size_t index) const { return devices_[index]; }
  Device& operator[](size_t index) { return devices_[index]; }
  // Of one channel.
  size_t tile_bytes() const { return tile_bytes_; }
  // To be held for the whole of a call.
  std::unique_lock<std::mutex> take_turn() { return std::unique_lock(mutex_); }

  // A number that no other index has.
  size_t number_an_index() { return ++indexes_; }

  // Gives each tile of `items` to every one of these devices.
  void broadcast(std::span<const size_t> devices, size_t items, const Footprint& footprint,
                 const StartTile& start);
  // Gives each tile to one device, in turn.
  void deal(size_t items, const Footprint& footprint, const StartTile& start);

 private:
  size_t items_per_tile(const Footprint& footprint) const;
  void start_tile(size_t device, size_t turn, size_t first, size_t count, const StartTile& start);
  void run(const std::function<void()>& start_all);

  size_t tile_bytes_;
  size_t pinned_bytes_;
  std::vector<Device> devices_;
  std::atomic<size_t> indexes_ = 0;
  std::mutex mutex_;
};

// How many vectors these are. `name` is for the error if they are not whole or not finite.
size_t count_vectors(std::span<const float> values, size_t dimension, const char* name);
void check_range(const char* name, size_t value, size_t most);

}  // namespace nearfield::cuda
