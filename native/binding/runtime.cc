#include "binding/runtime.h"

#include <array>
#include <chrono>
#include <new>
#include <unordered_set>
#include <utility>

namespace nearfield::binding {
namespace {

template <typename Body>
double milliseconds_of(const Body& body) {
  const auto start = std::chrono::steady_clock::now();
  body();
  const auto taken = std::chrono::steady_clock::now() - start;
  return std::chrono::duration<double, std::milli>(taken).count();
}

}  // namespace

struct Runtime::Call {
  Napi::Promise::Deferred deferred;
  Napi::ObjectReference arguments;
  std::shared_ptr<CallState> state;
  double* clock;
  Work work;
  Finish finish = nullptr;
  std::exception_ptr error = nullptr;
  double milliseconds = 0;
};

struct Runtime::Core {
  // Null once closed.
  std::unique_ptr<ThreadPool> pool;
  std::unique_ptr<Device> device;
  Completions completions;
  std::unordered_set<Call*> under_way;

  ThreadPool& open_pool() const {
    if (!pool) fail(ErrorCode::failed_precondition, "the database is closed");
    return *pool;
  }

  void stop_threads() {
    for (Call* call : under_way) call->state->cancelled = true;
    pool.reset();
    device.reset();
  }
};

Runtime::Runtime(Napi::Env env, size_t threads, std::unique_ptr<Device> device)
    : core_(std::make_shared<Core>()) {
  core_->device = std::move(device);
  core_->pool = std::make_unique<ThreadPool>(threads);
  // This also runs when a worker thread's environment ends in the middle of a call.
  const auto on_end = [core = core_](Napi::Env, void*, Core*) { core->stop_threads(); };
  core_->completions =
      Completions::New(env, "nearfield", 0, 1, core_.get(), on_end, static_cast<void*>(nullptr));
  // An idle pool does not keep the process alive.
  core_->completions.Unref(env);
}

Device* Runtime::device() const { return core_->device.get(); }

void Runtime::close() {
  if (!core_->pool) return;
  core_->stop_threads();
  core_->completions.Release();
}

Napi::Value Runtime::run(const Napi::Object& arguments, std::shared_ptr<CallState> state,
                         double* clock, Work work) {
  ThreadPool& pool = core_->open_pool();
  const Napi::Env env = arguments.Env();
  auto* call = new Call{Napi::Promise::Deferred::New(env), Napi::Persistent(arguments),
                        std::move(state), clock, std::move(work)};
  if (core_->under_way.empty()) core_->completions.Ref(env);
  core_->under_way.insert(call);
  const Napi::Value promise = call->deferred.Promise();
  pool.submit([call, &pool, gpu = device(), completions = core_->completions] {
    try {
      const Context context(pool, *call->state, gpu);
      context.throw_if_cancelled();
      call->milliseconds = milliseconds_of([&] { call->finish = call->work(context); });
    } catch (...) {
      call->error = std::current_exception();
    }
    completions.NonBlockingCall(call);
  });
  return promise;
}

void Runtime::run_here(double* clock, const std::function<void(const Context&)>& work) {
  CallState state;
  const Context context(core_->open_pool(), state, device());
  const double milliseconds = milliseconds_of([&] { work(context); });
  if (clock != nullptr) *clock = milliseconds;
}

void Runtime::settle(Napi::Env env, Napi::Function /*unused*/, Core* core, Call* call) {
  const std::unique_ptr<Call> owned(call);
  if (env == nullptr) {
    // The environment is gone, and `core` with it.
    call->arguments.SuppressDestruct();
    return;
  }
  core->under_way.erase(call);
  if (core->under_way.empty()) core->completions.Unref(env);
  try {
    if (call->error) std::rethrow_exception(call->error);
    if (call->clock != nullptr) *call->clock = call->milliseconds;
    call->deferred.Resolve(call->finish(env));
  } catch (...) {
    call->deferred.Reject(to_js_error(env, std::current_exception()).Value());
  }
}

Napi::Error to_js_error(Napi::Env env, const std::exception_ptr& error) {
  const auto make = [env](ErrorCode code, const char* message) {
    constexpr std::array kNames = {
        "invalid_argument", "not_found", "failed_precondition", "resource_exhausted", "cancelled",
        "data_loss",        "internal"};
    Napi::Error result = Napi::Error::New(env, message);
    result.Set("code", kNames.at(static_cast<size_t>(code)));
    return result;
  };
  try {
    std::rethrow_exception(error);
  } catch (const Napi::Error& thrown) {
    return thrown;
  } catch (const RowError& thrown) {
    Napi::Error result = make(thrown.code(), thrown.what());
    result.Set("row", static_cast<double>(thrown.row()));
    return result;
  } catch (const Error& thrown) {
    return make(thrown.code(), thrown.what());
  } catch (const std::bad_alloc&) {
    return make(ErrorCode::resource_exhausted, "out of memory");
  } catch (const std::exception& thrown) {
    return make(ErrorCode::internal, thrown.what());
  }
}

}  // namespace nearfield::binding
