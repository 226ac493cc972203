#include "binding/exports.h"

#include "kernels/dispatch.h"

namespace nearfield::binding {
namespace {

template <typename Body>
Napi::Function guarded(Napi::Env env, const char* name, const Body& body) {
  const auto call = [body](const Napi::CallbackInfo& info) -> Napi::Value {
    try {
      return body(info[0].As<Napi::Object>());
    } catch (...) {
      throw to_js_error(info.Env(), std::current_exception());
    }
  };
  return Napi::Function::New(env, call, name);
}

Napi::Value describe_machine(const Napi::Object& arguments) {
  const Napi::Env env = arguments.Env();
  Napi::Object machine = Napi::Object::New(env);
  machine.Set("simd", std::string(name_of(chosen_simd())));
  machine.Set("cpuFeatures", from_texts(env, cpu_features()));
  machine.Set("defaultThreads", static_cast<double>(available_threads()));
  return machine;
}

std::unique_ptr<Device> to_device(const Napi::Value& value) {
  if (value.IsUndefined()) return nullptr;
  const auto given = value.As<Napi::Object>();
  cuda::Options options;
  for (const uint32_t ordinal : to_span<uint32_t>(given["ordinals"])) {
    options.devices.push_back(static_cast<int>(ordinal));
  }
  if (const Napi::Value bytes = given["workspaceBytes"]; !bytes.IsUndefined()) {
    options.workspace_bytes = to_size(bytes);
  }
  return std::make_unique<Device>(
      [path = to_text(given["library"]), options] { return load_backend(path, options); });
}

// Opens the device, if that has not been tried.
Napi::Value describe_device(const Napi::Object& arguments) {
  const Napi::Env env = arguments.Env();
  Device* device = Handle<Runtime>::get(arguments["runtime"])->device();
  if (device == nullptr) return env.Undefined();
  Napi::Object facts = Napi::Object::New(env);
  const bool is_open = device->open();
  facts.Set("names", from_texts(env, is_open ? device->backend().device_names()
                                             : std::vector<std::string>()));
  if (!is_open) facts.Set("absence", device->absence());
  return facts;
}

Napi::Value take_notes(const Napi::Object& arguments) {
  Device* device = Handle<Runtime>::get(arguments["runtime"])->device();
  return from_texts(arguments.Env(),
                    device != nullptr ? device->take_notes() : std::vector<std::string>());
}

Napi::Value create_runtime(const Napi::Object& arguments) {
  kernels();  // Reports a bad NEARFIELD_SIMD now, and not in the middle of some later call.
  const Napi::Env env = arguments.Env();
  return Handle<Runtime>::wrap(env, std::make_shared<Runtime>(env, to_size(arguments["threads"]),
                                                              to_device(arguments["device"])));
}

Napi::Value close_runtime(const Napi::Object& arguments) {
  Handle<Runtime>::get(arguments["runtime"])->close();
  return arguments.Env().Undefined();
}

Napi::Value create_call(const Napi::Object& arguments) {
  return Handle<CallState>::wrap(arguments.Env(), std::make_shared<CallState>());
}

Napi::Value cancel_call(const Napi::Object& arguments) {
  Handle<CallState>::get(arguments["call"])->cancelled = true;
  return arguments.Env().Undefined();
}

Napi::Value call_progress(const Napi::Object& arguments) {
  const std::shared_ptr<CallState> state = Handle<CallState>::get(arguments["call"]);
  Napi::Object progress = Napi::Object::New(arguments.Env());
  progress.Set("done", static_cast<double>(state->done));
  progress.Set("total", static_cast<double>(state->total));
  return progress;
}

Napi::Object export_all(Napi::Env /*env*/, Napi::Object target) {
  Exports exports(target);
  exports.add("describeMachine", describe_machine);
  exports.add("createRuntime", create_runtime);
  exports.add("closeRuntime", close_runtime);
  exports.add("describeDevice", describe_device);
  exports.add("takeDeviceNotes", take_notes);
  exports.add("createCall", create_call);
  exports.add("cancelCall", cancel_call);
  exports.add("callProgress", call_progress);
  export_descent(exports);
  export_lone_search(exports);
  export_mixtures(exports);
  export_models(exports);
  export_radius(exports);
  export_rotations(exports);
  export_routing(exports);
  export_rows(exports);
  export_segments(exports);
  return target;
}

}  // namespace

void Exports::add(const char* name, Napi::Value (*function)(const Napi::Object&)) {
  target_.Set(name, guarded(target_.Env(), name, function));
}

void Exports::add_async(const char* name, Work (*prepare)(const Napi::Object&)) {
  const auto start = [prepare](const Napi::Object& arguments) {
    const std::shared_ptr<Runtime> runtime = Handle<Runtime>::get(arguments["runtime"]);
    const Napi::Value given = arguments["clock"];
    auto* clock = given.IsUndefined() ? nullptr : to_output<double>(given, 1);
    if (arguments.Get("here").ToBoolean()) {
      const Work work = prepare(arguments);
      Finish finish;
      runtime->run_here(clock, [&](const Context& context) { finish = work(context); });
      return finish(arguments.Env());
    }
    const Napi::Value call = arguments["call"];
    auto state = call.IsUndefined() ? std::make_shared<CallState>() : Handle<CallState>::get(call);
    return runtime->run(arguments, std::move(state), clock, prepare(arguments));
  };
  target_.Set(name, guarded(target_.Env(), name, start));
}

NODE_API_MODULE(nearfield, export_all)

}  // namespace nearfield::binding
