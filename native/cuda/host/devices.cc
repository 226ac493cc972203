#include "cuda/host/devices.h"

#include <cmath>
#include <numeric>

namespace nearfield::cuda {
namespace {

constexpr size_t kLeastWorkspaceBytes = size_t{64} << 10;
constexpr int kLeastComputeCapability = 8;

std::vector<int> choose_ordinals(std::vector<int> wanted) {
  int count = 0;
  const cudaError_t result = cudaGetDeviceCount(&count);
  drop_error(result);
  if (result != cudaSuccess || count == 0) {
    fail(ErrorCode::failed_precondition, "there is no CUDA device: ",
         cudaGetErrorString(result != cudaSuccess ? result : cudaErrorNoDevice));
  }
  for (const int ordinal : wanted) {
    if (ordinal >= 0 && ordinal < count) continue;
    fail(ErrorCode::failed_precondition, "there is no CUDA device ", ordinal, "; the last is ",
         count - 1);
  }
  if (wanted.empty()) {
    wanted.resize(count);
    std::iota(wanted.begin(), wanted.end(), 0);
  }
  return wanted;
}

}  // namespace

Devices::Devices(const Options& options)
    : tile_bytes_(options.workspace_bytes / 2), pinned_bytes_(tile_bytes_ / 4) {
  if (options.workspace_bytes < kLeastWorkspaceBytes) {
    fail(ErrorCode::invalid_argument, "the CUDA workspace is ", options.workspace_bytes,
         " bytes; it must be at least ", kLeastWorkspaceBytes);
  }
  for (const int ordinal : choose_ordinals(options.devices)) {
    cudaDeviceProp about;
    check(cudaGetDeviceProperties(&about, ordinal), "describe a device");
    if (about.major < kLeastComputeCapability) {
      fail(ErrorCode::failed_precondition, "CUDA device ", ordinal, " has compute capability ",
           about.major, ".", about.minor, "; it must be at least ", kLeastComputeCapability, ".0");
    }
    const auto channel = [&] {
      return std::make_unique<Channel>(ordinal, tile_bytes_, pinned_bytes_);
    };
    devices_.push_back({ordinal,
                        about.name,
                        static_cast<size_t>(about.multiProcessorCount),
                        about.sharedMemPerBlockOptin,
                        {channel(), channel()}});
  }
}

size_t Devices::items_per_tile(const Footprint& footprint) const {
  const size_t fixed = footprint.copied_once + Channel::kSlackBytes;
  const size_t copied = footprint.copied_per_item;
  const size_t all = copied + footprint.scratch_per_item;
  const size_t needed = 2 * std::max(fixed + all, 4 * (fixed + copied));
  if (needed > 2 * tile_bytes_) {
    fail(ErrorCode::resource_exhausted, "one vector of this call needs a CUDA workspace of ",
         needed, " bytes, but it has ", 2 * tile_bytes_);
  }
  return std::min((tile_bytes_ - fixed) / all, (pinned_bytes_ - fixed) / copied);
}

void Devices::start_tile(size_t device, size_t turn, size_t first, size_t count,
                         const StartTile& start) {
  Channel& channel = *devices_[device].channels[turn % 2];
  channel.begin();
  channel.end(start({device, channel, first, count}));
}

void Devices::run(const std::function<void()>& start_all) {
  const auto for_each_channel = [&](void (Channel::*action)()) {
    for (Device& device : devices_) {
      for (const auto& channel : device.channels) (*channel.*action)();
    }
  };
  try {
    start_all();
    for_each_channel(&Channel::finish);
  } catch (...) {
    // What is still queued refers to the memory of the call that has failed.
    for_each_channel(&Channel::abandon);
    throw;
  }
}

void Devices::broadcast(std::span<const size_t> devices, size_t items, const Footprint& footprint,
                        const StartTile& start) {
  const size_t step = items_per_tile(footprint);
  run([&] {
    for (size_t first = 0; first < items; first += step) {
      for (const size_t device : devices) {
        start_tile(device, first / step, first, std::min(step, items - first), start);
      }
    }
  });
}

void Devices::deal(size_t items, const Footprint& footprint, const StartTile& start) {
  const size_t step = std::min(items_per_tile(footprint), items / size() + 1);
  run([&] {
    for (size_t first = 0, tile = 0; first < items; first += step, ++tile) {
      start_tile(tile % size(), tile / size(), first, std::min(step, items - first), start);
    }
  });
}

size_t count_vectors(std::span<const float> values, size_t dimension, const char* name) {
  if (values.size() % dimension != 0) {
    fail(ErrorCode::invalid_argument, "the ", name, " have ", values.size(),
         " values, which is not a multiple of the dimension ", dimension);
  }
  if (!std::ranges::all_of(values, [](float value) { return std::isfinite(value); })) {
    fail(ErrorCode::invalid_argument, "the ", name, " have a value that is not finite");
  }
  return values.size() / dimension;
}

void check_range(const char* name, size_t value, size_t most) {
  if (value >= 1 && value <= most) return;
  fail(ErrorCode::invalid_argument, name, " is ", value, "; on CUDA it must be from 1 to ", most);
}

}  // namespace nearfield::cuda
