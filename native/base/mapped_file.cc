#include "base/mapped_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "base/error.h"

namespace nearfield {
namespace {

[[noreturn]] void fail_to_map(int cause) {
  ErrorCode code = ErrorCode::internal;
  if (cause == ENOENT) code = ErrorCode::not_found;
  if (cause == ENOMEM || cause == EMFILE) code = ErrorCode::resource_exhausted;
  fail(code, "it cannot be mapped: ", std::generic_category().message(cause));
}

}  // namespace

MappedFile::MappedFile(const std::string& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) fail_to_map(errno);
  struct stat status = {};
  int cause = fstat(descriptor, &status) == 0 ? 0 : errno;
  if (cause == 0 && status.st_size > 0) {
    size_ = static_cast<size_t>(status.st_size);
    address_ = mmap(nullptr, size_, PROT_READ, MAP_SHARED, descriptor, 0);
    if (address_ == MAP_FAILED) cause = errno;
  }
  if (cause != 0) {
    close(descriptor);
    fail_to_map(cause);
  }
  descriptor_ = descriptor;
}

void MappedFile::expect_scattered_reads() const {
#ifdef POSIX_FADV_RANDOM
  posix_fadvise(descriptor_, 0, 0, POSIX_FADV_RANDOM);
#endif
}

void MappedFile::read(Bytes range, uint8_t* out) const {
  const auto offset = static_cast<size_t>(range.data() - bytes().data());
  for (size_t done = 0; done < range.size();) {
    const ssize_t count =
        pread(descriptor_, out + done, range.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) {
      fail(ErrorCode::data_loss, "a segment's file cannot be read: ",
           count < 0 ? std::generic_category().message(errno) : "it has become shorter");
    }
    done += static_cast<size_t>(count);
  }
}

void MappedFile::stop_reading() {
  if (descriptor_ >= 0) close(descriptor_);
  descriptor_ = -1;
}

MappedFile::~MappedFile() {
  stop_reading();
  if (address_ != nullptr) munmap(address_, size_);
}

void advise(Bytes range, Access access) {
  if (range.empty()) return;
  int advice = access == Access::scattered ? MADV_RANDOM : MADV_SEQUENTIAL;
  if (access == Access::hot) {
#ifdef MADV_HUGEPAGE
    advice = MADV_HUGEPAGE;
#else
    advice = MADV_NORMAL;
#endif
  }
  const size_t lead = reinterpret_cast<uintptr_t>(range.data()) % sysconf(_SC_PAGESIZE);
  // Only a hint, so a refusal is ignored.
  madvise(const_cast<uint8_t*>(range.data()) - lead, range.size() + lead, advice);
}

}  // namespace nearfield
