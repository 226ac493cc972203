#pragma once

#include <napi.h>

#include <memory>
#include <utility>

#include "binding/runtime.h"
#include "binding/values.h"

namespace nearfield::binding {

// Adds the addon's functions. Each takes one object of named arguments; `addon.ts` has their types.
class Exports {
 public:
  explicit Exports(const Napi::Object& target) : target_(target) {}

  // A function that is quick enough for the event loop.
  void add(const char* name, Napi::Value (*function)(const Napi::Object& arguments));
  // A function that returns a promise. `prepare` reads the arguments, and its work runs on the
  // pool of `arguments.runtime`, watched through `arguments.call` if that is given. With
  // `arguments.here` it runs at once, and returns the result itself. The milliseconds that it took
  // go to `arguments.clock`, if that is given.
  void add_async(const char* name, Work (*prepare)(const Napi::Object& arguments));

 private:
  Napi::Object target_;
};

// Pairs a result, which need not be copyable, with the way to turn it into JavaScript.
template <typename Result, typename Convert>
Finish finish_with(Result result, const Convert& convert) {
  return [held = std::make_shared<Result>(std::move(result)), convert](Napi::Env env) {
    return Napi::Value(convert(env, *held));
  };
}

inline Finish finish_with_nothing() {
  return [](Napi::Env env) { return env.Undefined(); };
}

void export_descent(Exports& exports);
void export_lone_search(Exports& exports);
void export_mixtures(Exports& exports);
void export_models(Exports& exports);
void export_radius(Exports& exports);
void export_rotations(Exports& exports);
void export_routing(Exports& exports);
void export_rows(Exports& exports);
void export_segments(Exports& exports);

}  // namespace nearfield::binding
