#pragma once

#include <napi.h>

#include <functional>
#include <memory>

#include "device/device.h"

namespace nearfield::binding {

// Makes a call's JavaScript result, on the event loop.
using Finish = std::function<Napi::Value(Napi::Env)>;
// Does a call's work, on the pool. It must not touch JavaScript values.
using Work = std::function<Finish(const Context&)>;

// A thread pool whose calls come back as promises. Its methods are for the event loop's thread.
class Runtime {
 public:
  // `device` may be null.
  Runtime(Napi::Env env, size_t threads, std::unique_ptr<Device> device);
  ~Runtime() { close(); }
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  // Null if it has none, and once it is closed.
  Device* device() const;

  // `arguments` is kept alive until the work has ended, with the arrays that it borrows.
  // `clock` may be null; it is given the milliseconds that the work took.
  Napi::Value run(const Napi::Object& arguments, std::shared_ptr<CallState> state, double* clock,
                  Work work);
  // On this thread, so it cannot be cancelled.
  void run_here(double* clock, const std::function<void(const Context&)>& work);
  // Cancels the calls under way and ends the threads.
  void close();

 private:
  struct Call;
  struct Core;
  static void settle(Napi::Env env, Napi::Function unused, Core* core, Call* call);
  using Completions = Napi::TypedThreadSafeFunction<Core, Call, settle>;

  // Shared with the queue of completions, which can outlive this, or be torn down first.
  std::shared_ptr<Core> core_;
};

// A JavaScript error with the `code`, and for a `RowError` the `row`, of the C++ one.
Napi::Error to_js_error(Napi::Env env, const std::exception_ptr& error);

}  // namespace nearfield::binding
