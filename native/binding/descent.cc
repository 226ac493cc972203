// The stages of a k-NN graph's MapReduce.
#include "binding/exports.h"
#include "descent/stages/stage.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace nearfield::binding {
namespace {

using descent::Stage;
using StageHandle = Handle<Stage>;

DescentOptions to_options(const Napi::Object& settings) {
  return {
      .k = to_size(settings["listSize"]),
      .l1 = to_text(settings["metric"]) == "l1",
      .start = to_text(settings["start"]) == "random" ? DescentStart::random : DescentStart::cells,
      .sample_rate = settings.Get("sampleRate").As<Napi::Number>().DoubleValue(),
      .seed = to_size(settings["seed"])};
}

Metric metric_of(const Napi::Object& settings) {
  return to_options(settings).l1 ? Metric::l2 : to_metric(settings["metric"]);
}

descent::GraphPlan to_plan(const Napi::Object& plan) {
  const DescentOptions options = to_options(plan);
  size_t type = 0;
  while (to_text(from_type(plan.Env(), static_cast<ElementType>(type))) !=
         to_text(plan["elementType"])) {
    ++type;
  }
  return {.shape = {to_size(plan["dimension"]), static_cast<ElementType>(type), metric_of(plan),
                    options.l1, options.k},
          .options = options,
          .rows = to_size(plan["rows"]),
          .result_k = to_size(plan["k"]),
          .text_ids = to_text(plan["idType"]) == "string",
          // The rest is for the caller's side of a task: requests to the store, and garbage.
          .task_bytes = to_size(plan["taskBytes"]) / 16 * 13,
          .least_partitions = to_size(plan["partitions"])};
}

Work descend(const Napi::Object& arguments) {
  const auto settings = arguments.Get("settings").As<Napi::Object>();
  return [rows = to_rows(arguments["vectors"], to_size(arguments["dimension"])),
          options = to_options(settings), metric = metric_of(settings)](const Context& context) {
    return finish_with(nn_descent(rows, metric, options, context),
                       [](Napi::Env env, const NeighbourGraph& graph) {
                         Napi::Object result = Napi::Object::New(env);
                         result.Set("neighbours", from_span(env, graph.neighbours.span()));
                         result.Set("distances", from_span(env, graph.distances.span()));
                         result.Set("evaluations", static_cast<double>(graph.evaluations));
                         return result;
                       });
  };
}

Napi::Value create_stage(const Napi::Object& arguments) {
  const descent::StageTask task = {to_plan(arguments.Get("plan").As<Napi::Object>()),
                                   to_size(arguments["round"]), to_size(arguments["index"])};
  return StageHandle::wrap(arguments.Env(), descent::make_stage(to_text(arguments["name"]), task));
}

Napi::Value close_stage(const Napi::Object& arguments) {
  StageHandle::release(arguments["stage"]);
#ifdef __GLIBC__
  // What each thread's arena keeps of earlier tasks would add to the next one's memory.
  malloc_trim(0);
#endif
  return arguments.Env().Undefined();
}

Napi::Value from_facts(Napi::Env env, const descent::StageFacts& facts) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("evaluations", static_cast<double>(facts.evaluations));
  result.Set("changes", static_cast<double>(facts.changes));
  result.Set("batches", static_cast<double>(facts.batches));
  result.Set("regions", from_range(env, facts.regions, [](double region) { return region; }));
  result.Set("isExact", facts.is_exact);
  return result;
}

// A `StageOutput`.
Finish output_of(const std::shared_ptr<Stage>& stage, bool is_done) {
  auto pieces = is_done || stage->has_part() ? stage->drain() : std::vector<descent::Piece>();
  return finish_with(std::move(pieces), [stage, is_done](Napi::Env env, auto& sent) {
    Napi::Array list = Napi::Array::New(env);
    for (descent::Piece& piece : sent) {
      Napi::Object item = Napi::Object::New(env);
      item.Set("channel", static_cast<double>(piece.channel));
      item.Set("address", static_cast<double>(piece.address));
      item.Set("bytes", from_buffer(env, std::move(piece.bytes)));
      list.Set(list.Length(), item);
    }
    Napi::Object result = Napi::Object::New(env);
    result.Set("pieces", list);
    if (is_done) result.Set("facts", from_facts(env, stage->facts()));
    return result;
  });
}

Work feed_piece(const Napi::Object& arguments) {
  return [stage = StageHandle::get(arguments["stage"]),
          bytes = to_bytes(arguments["bytes"], 8)](const Context& context) {
    descent::PieceReader piece(bytes);
    stage->take(piece, context);
    return output_of(stage, false);
  };
}

Work feed_rows(const Napi::Object& arguments) {
  return [stage = StageHandle::get(arguments["stage"]), ids = to_ids(arguments["ids"]),
          rows = to_rows(arguments["vectors"], to_size(arguments["dimension"]))](
             const Context& context) {
    stage->take_rows(rows, ids, context);
    return output_of(stage, false);
  };
}

Work finish_stage(const Napi::Object& arguments) {
  return [stage = StageHandle::get(arguments["stage"])](const Context& context) {
    bool is_done = false;
    while (!is_done && !stage->has_part()) {
      context.throw_if_cancelled();
      is_done = stage->finish(context);
    }
    return output_of(stage, is_done);
  };
}

Napi::Value read_graph_page(const Napi::Object& arguments) {
  const Napi::Env env = arguments.Env();
  descent::PieceReader piece(to_bytes(arguments["bytes"], 8));
  const descent::GraphPage page =
      descent::read_page(piece, to_text(arguments["idType"]) == "string", to_size(arguments["k"]));
  const auto copy = [env](const Ids& ids) {
    return from_ids(
        env, {ids.are_text, {ids.numbers.begin(), ids.numbers.end()}, std::string(ids.text)});
  };
  Napi::Object result = Napi::Object::New(env);
  result.Set("ids", copy(page.ids));
  result.Set("neighbours", copy(page.neighbours));
  result.Set("distances", from_span(env, page.distances));
  return result;
}

Napi::Value free_bytes(const Napi::Object& arguments) {
  // Memory that cannot be detached is left to the collector.
  napi_detach_arraybuffer(arguments.Env(), arguments.Get("buffer"));
  return arguments.Env().Undefined();
}

}  // namespace

void export_descent(Exports& exports) {
  exports.add("createStage", create_stage);
  exports.add("closeStage", close_stage);
  exports.add("readGraphPage", read_graph_page);
  exports.add("freeBytes", free_bytes);
  exports.add_async("descend", descend);
  exports.add_async("feedPiece", feed_piece);
  exports.add_async("feedRows", feed_rows);
  exports.add_async("finishStage", finish_stage);
}

}  // namespace nearfield::binding
