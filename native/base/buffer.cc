#include "base/buffer.h"

#include <sys/mman.h>

#include "base/error.h"

namespace nearfield {

void* allocate_aligned(size_t bytes) {
  constexpr size_t kHugePageBytes = size_t{2} << 20;
  const bool huge = bytes >= 2 * kHugePageBytes;
  void* memory = nullptr;
  if (posix_memalign(&memory, huge ? kHugePageBytes : kCacheLineBytes,
                     std::max<size_t>(bytes, 1)) != 0) {
    fail(ErrorCode::resource_exhausted, "out of memory: could not allocate ", bytes, " bytes");
  }
#ifdef MADV_HUGEPAGE
  if (huge) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return memory;
}

}  // namespace nearfield
