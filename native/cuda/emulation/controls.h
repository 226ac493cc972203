// What a test can ask of the emulation.
#pragma once

#include <cstddef>
#include <cstdint>
#include <set>
#include <string>

namespace nearfield::emulation {

struct Machine {
  int devices = 3;
  size_t memory_bytes = size_t{64} << 20;
  size_t shared_bytes = size_t{163} << 10;
  // Decides the order of blocks and threads.
  uint64_t seed = 1;
  // One of `Record::barriers`, at which no thread is to wait.
  std::string removed_barrier = {};
};

struct Record {
  // "file:line" of each `__syncthreads` that was reached.
  std::set<std::string> barriers;
  // The most streams that had work waiting at one time.
  size_t busy_streams = 0;
  // Why a kernel failed. As on a device, every later wait fails too.
  std::string failure;
};

// Starts afresh. No stream may be left.
void reset(const Machine& machine = {});
const Record& record();
size_t allocated_bytes(int device);

}  // namespace nearfield::emulation
