#pragma once

#include <cstddef>
#include <memory>

namespace nearfield::emulation {

// A stack, and a place to go on from. A switch makes no system call, and ASan is told of it.
class Fiber {
 public:
  // Stands for the thread's own stack.
  Fiber() = default;
  // Makes the next switch to it call `entry`, which never returns. What it was doing is dropped.
  void restart(void (*entry)());
  // Leaves this fiber, which must be the running one.
  void switch_to(Fiber& next);

 private:
  static void begin();
  [[noreturn]] void enter();
  void arrive();

  std::unique_ptr<char[]> own_stack_;
  const void* stack_ = nullptr;
  size_t stack_bytes_ = 0;
  void* asan_frames_ = nullptr;
  // Set until it has begun.
  void (*entry_)() = nullptr;
  void* place_[5] = {};
};

}  // namespace nearfield::emulation
