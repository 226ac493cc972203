// Compiled without ASan's checks, which would clear a stack's red zones at every jump.
#include "cuda/emulation/fiber.h"

#include <sanitizer/asan_interface.h>
#include <ucontext.h>

#include <cstdlib>
#include <utility>

namespace nearfield::emulation {
namespace {

constexpr size_t kStackBytes = size_t{128} << 10;

Fiber* left = nullptr;
Fiber* entered = nullptr;

}  // namespace

void Fiber::restart(void (*entry)()) {
  if (!own_stack_) own_stack_ = std::make_unique_for_overwrite<char[]>(kStackBytes);
  __asan_unpoison_memory_region(own_stack_.get(), kStackBytes);
  stack_ = own_stack_.get();
  stack_bytes_ = kStackBytes;
  asan_frames_ = nullptr;
  entry_ = entry;
}

void Fiber::switch_to(Fiber& next) {
  left = this;
  entered = &next;
  __sanitizer_start_switch_fiber(&asan_frames_, next.stack_, next.stack_bytes_);
  if (__builtin_setjmp(place_) == 0) entered->enter();
  entered->arrive();
}

// A jump may not be in the function that marked its target.
[[gnu::noinline]] void Fiber::enter() {
  if (entry_ == nullptr) __builtin_longjmp(place_, 1);
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = own_stack_.get();
  context.uc_stack.ss_size = kStackBytes;
  makecontext(&context, begin, 0);
  setcontext(&context);
  std::abort();
}

void Fiber::begin() {
  entered->arrive();
  std::exchange(entered->entry_, nullptr)();
}

void Fiber::arrive() {
  __sanitizer_finish_switch_fiber(asan_frames_, &left->stack_, &left->stack_bytes_);
}

}  // namespace nearfield::emulation
