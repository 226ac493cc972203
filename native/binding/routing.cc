// A coordinator's side of a search.
#include "binding/exports.h"
#include "index/fan_out.h"

namespace nearfield::binding {
namespace {

Napi::Value from_probes(Napi::Env env, const Probes& probes) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("offsets", from_span<uint32_t>(env, probes.offsets));
  result.Set("cells", from_span<uint32_t>(env, probes.cells));
  result.Set("limits", from_span<float>(env, probes.limits));
  return result;
}

Napi::Value from_errand(Napi::Env env, const Errand& errand) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("queries", from_span<uint32_t>(env, errand.queries));
  result.Set("vectors", from_span<uint8_t>(env, errand.vectors));
  result.Set("probes", from_probes(env, errand.probes));
  return result;
}

Napi::Value from_fan_out(Napi::Env env, const std::pair<Probes, FanOut>& routed) {
  const auto& [probes, fan] = routed;
  Napi::Object result = Napi::Object::New(env);
  result.Set("errands", from_range(env, fan.errands, [env](const Errand& errand) {
               return from_errand(env, errand);
             }));
  result.Set("shardQueries", from_span<uint32_t>(env, fan.shard_queries));
  if (!probes.cells.empty()) result.Set("probes", from_probes(env, probes));
  return result;
}

Round to_round(const Napi::Value& value) {
  const std::string name = to_text(value);
  if (name == "only") return Round::only;
  return name == "home" ? Round::home : Round::away;
}

Work fan_out_queries(const Napi::Object& arguments) {
  const auto model = Handle<const Model>::get(arguments["model"]);
  const Napi::Value given = arguments["probes"];
  return [model, queries = to_rows(arguments["queries"], model->space().dimension()),
          params = to_params(arguments["params"]), round = to_round(arguments["round"]),
          probes = given.IsUndefined() ? Probes() : to_probes(given),
          shards = ShardMap{to_span<uint32_t>(arguments["shardEnds"]),
                            to_span<int32_t>(arguments["errandOfShard"])}](const Context& context) {
    Probes chosen =
        probes.cells.empty() ? choose_cells(*model, queries, params, context) : Probes();
    FanOut fan = fan_out(queries, probes.cells.empty() ? chosen : probes, round, shards);
    // They are wanted back only for a round that follows.
    if (round != Round::home && !params.contains("max_codes")) chosen = Probes();
    return finish_with(std::pair(std::move(chosen), std::move(fan)), from_fan_out);
  };
}

Napi::Value widen_params(const Napi::Object& arguments) {
  const auto model = Handle<const Model>::get(arguments["model"]);
  return from_params(arguments.Env(), model->partitioner().widen(to_params(arguments["params"])));
}

Napi::Value cells_to_choose(const Napi::Object& arguments) {
  const auto model = Handle<const Model>::get(arguments["model"]);
  const Partitioner& partitioner = model->partitioner();
  const SearchParams params = to_params(arguments["params"]);
  const size_t cells = partitioner.visits_every_cell(params) ? 0 : partitioner.most_cells(params);
  return Napi::Number::New(arguments.Env(), static_cast<double>(cells));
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

Work merge_parts(const Napi::Object& arguments) {
  return [parts = to_vector(arguments["parts"], to_partial_hits),
          count = to_size(arguments["queryCount"]), k = to_size(arguments["k"])](const Context&) {
    return finish_with(merge_hits(parts, count, k), from_hits);
  };
}

PartialTally to_partial_tally(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  const Bytes lists = to_bytes(object["lists"], alignof(ListSize));
  return {to_span<uint32_t>(object["queries"]),
          to_span<uint32_t>(object["offsets"]),
          {reinterpret_cast<const ListSize*>(lists.data()), lists.size() / sizeof(ListSize)}};
}

Work find_limits(const Napi::Object& arguments) {
  return [parts = to_vector(arguments["parts"], to_partial_tally),
          count = to_size(arguments["queryCount"]),
          budget = arguments["maxCodes"].As<Napi::Number>().DoubleValue()](const Context&) {
    return finish_with(limits_for_budget(parts, count, budget),
                       [](Napi::Env env, const std::vector<float>& limits) {
                         return from_span<float>(env, limits);
                       });
  };
}

}  // namespace

void export_routing(Exports& exports) {
  exports.add("cellsToChoose", cells_to_choose);
  exports.add("widenParams", widen_params);
  exports.add_async("fanOut", fan_out_queries);
  exports.add_async("limitsForBudget", find_limits);
  exports.add_async("mergeHits", merge_parts);
}

}  // namespace nearfield::binding
