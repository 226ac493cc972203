// A coordinator's side of a search.
#include "binding/exports.h"
#include "index/fan_out.h"

namespace nearfield::binding {
namespace {

Napi::Value from_errand(Napi::Env env, const Errand& errand) {
  Napi::Object probes = Napi::Object::New(env);
  probes.Set("offsets", from_span<uint32_t>(env, errand.probes.offsets));
  probes.Set("cells", from_span<uint32_t>(env, errand.probes.cells));
  Napi::Object result = Napi::Object::New(env);
  result.Set("queries", from_span<uint32_t>(env, errand.queries));
  result.Set("vectors", from_span<uint8_t>(env, errand.vectors));
  result.Set("probes", probes);
  return result;
}

Napi::Value from_fan_out(Napi::Env env, const FanOut& fan) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("errands", from_range(env, fan.errands, [env](const Errand& errand) {
               return from_errand(env, errand);
             }));
  result.Set("shardQueries", from_span<uint32_t>(env, fan.shard_queries));
  return result;
}

Work fan_out_queries(const Napi::Object& arguments) {
  const auto model = Handle<const Model>::get(arguments["model"]);
  return [model, queries = to_rows(arguments["queries"], model->space().dimension()),
          params = to_params(arguments["params"]),
          shards = ShardMap{to_span<uint32_t>(arguments["shardEnds"]),
                            to_span<int32_t>(arguments["errandOfShard"])}](const Context& context) {
    return finish_with(fan_out(*model, queries, params, shards, context), from_fan_out);
  };
}

Napi::Value widen_params(const Napi::Object& arguments) {
  const auto model = Handle<const Model>::get(arguments["model"]);
  return from_params(arguments.Env(), model->partitioner().widen(to_params(arguments["params"])));
}

PartialHits to_partial_hits(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  PartialHits part = {{},
                      to_span<uint32_t>(object["offsets"]),
                      to_span<float>(object["distances"]),
                      to_ids(object["ids"])};
  if (const Napi::Value queries = object["queries"]; !queries.IsUndefined()) {
    part.queries = to_span<uint32_t>(queries);
  }
  return part;
}

Work merge(const Napi::Object& arguments) {
  return [parts = to_vector(arguments["parts"], to_partial_hits),
          count = to_size(arguments["queryCount"]), k = to_size(arguments["k"])](const Context&) {
    return finish_with(merge_hits(parts, count, k), from_hits);
  };
}

}  // namespace

void export_routing(Exports& exports) {
  exports.add("widenParams", widen_params);
  exports.add_async("fanOut", fan_out_queries);
  exports.add_async("mergeHits", merge);
}

}  // namespace nearfield::binding
