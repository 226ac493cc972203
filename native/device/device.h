#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "base/context.h"
#include "device/residents.h"

namespace nearfield {

// The GPUs that a runtime's calls share. They are opened by the first call that could use them,
// which takes about a second, so that other calls never pay for that. Any thread may use it.
class Device {
 public:
  // It throws an `Error` if there is no usable GPU.
  using Opener = std::function<std::unique_ptr<cuda::Backend>()>;
  explicit Device(Opener opener) : opener_(std::move(opener)) {}

  // Whether there is a GPU. If so there is a `backend`, and if not an `absence` that says why.
  bool open();
  cuda::Backend& backend() const { return *backend_; }
  const std::string& absence() const { return absence_; }
  Residents& residents() { return residents_; }

  // For the log: where some work is done, and why. The same line is not kept twice.
  void note(std::string line);
  std::vector<std::string> take_notes();

 private:
  Opener opener_;
  std::once_flag opened_;
  std::unique_ptr<cuda::Backend> backend_;
  std::string absence_;
  Residents residents_;

  // Guards the two below.
  std::mutex notes_mutex_;
  std::set<std::string> noted_;
  std::vector<std::string> waiting_notes_;
};

// Null unless the call has a GPU.
inline Device* gpu_of(const Context& context) {
  return context.device() != nullptr && context.device()->open() ? context.device() : nullptr;
}

// From libnearfield_cuda.so at `path`, which then stays loaded.
std::unique_ptr<cuda::Backend> load_backend(const std::string& path, const cuda::Options& options);

}  // namespace nearfield
