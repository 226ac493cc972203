#pragma once

#include <string>

#include "base/buffer.h"

namespace nearfield {

// A whole file, mapped read-only. Nothing is read until it is touched.
class MappedFile {
 public:
  explicit MappedFile(const std::string& path);
  ~MappedFile();
  MappedFile(const MappedFile&) = delete;
  MappedFile& operator=(const MappedFile&) = delete;

  Bytes bytes() const { return {static_cast<const uint8_t*>(address_), size_}; }

  // Copies a part of `bytes()` by a system call, which leaves nothing resident in this process.
  void read(Bytes range, uint8_t* out) const;
  void expect_scattered_reads() const;
  // Gives up `read`, and the file descriptor that it takes.
  void stop_reading();

 private:
  int descriptor_ = -1;
  void* address_ = nullptr;
  size_t size_ = 0;
};

enum class Access : uint8_t {
  // Scanned again and again: read in large pieces, and mapped with huge pages where possible.
  hot,
  // A few rows at a time: no read-ahead.
  scattered,
  // Once, from start to end.
  sequential,
};

// Tells the kernel how a part of a `MappedFile` will be read.
void advise(Bytes range, Access access);

}  // namespace nearfield
