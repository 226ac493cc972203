#include "device/device.h"

#include <dlfcn.h>

#include <utility>

namespace nearfield {

bool Device::open() {
  std::call_once(opened_, [this] {
    try {
      backend_ = opener_();
    } catch (const std::exception& error) {
      absence_ = error.what();
    }
  });
  return backend_ != nullptr;
}

void Device::note(std::string line) {
  const std::scoped_lock lock(notes_mutex_);
  if (noted_.insert(line).second) waiting_notes_.push_back(std::move(line));
}

std::vector<std::string> Device::take_notes() {
  const std::scoped_lock lock(notes_mutex_);
  return std::exchange(waiting_notes_, {});
}

std::unique_ptr<cuda::Backend> load_backend(const std::string& path, const cuda::Options& options) {
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = library != nullptr ? dlsym(library, "nearfield_open_cuda") : nullptr;
  if (entry == nullptr) {
    const char* cause = dlerror();
    fail(ErrorCode::failed_precondition,
         "the CUDA library cannot be loaded: ", cause != nullptr ? cause : path.c_str());
  }
  const auto open = reinterpret_cast<decltype(&nearfield_open_cuda)>(entry);
  return std::unique_ptr<cuda::Backend>(open(cuda::kInterfaceVersion, options));
}

}  // namespace nearfield
