// Generated rows.
#include "binding/exports.h"
#include "generate/mixture.h"

namespace nearfield::binding {
namespace {

Napi::Value load_mixture(const Napi::Object& arguments) {
  return Handle<const Mixture>::wrap(arguments.Env(),
                                     std::make_shared<const Mixture>(to_bytes(arguments["file"])));
}

Work draw_rows(const Napi::Object& arguments) {
  return [mixture = Handle<const Mixture>::get(arguments["mixture"]),
          seed = static_cast<uint32_t>(to_size(arguments["seed"])),
          first = to_size(arguments["first"]),
          count = to_size(arguments["count"])](const Context& context) {
    return finish_with(
        mixture->draw(seed, first, count, context),
        [](Napi::Env env, Buffer<uint8_t>& rows) { return from_buffer(env, std::move(rows)); });
  };
}

}  // namespace

void export_mixtures(Exports& exports) {
  exports.add("loadMixture", load_mixture);
  exports.add_async("drawRows", draw_rows);
}

}  // namespace nearfield::binding
