// The search of one query on the calling thread, with nothing to read but the query.
#include <algorithm>

#include "binding/exports.h"
#include "binding/open_segments.h"

namespace nearfield::binding {
namespace {

// It keeps neither the runtime nor the segments open.
class LoneSearch {
 public:
  explicit LoneSearch(const Napi::Object& arguments)
      : runtime_(Handle<Runtime>::get(arguments["runtime"])),
        segments_(SegmentsHandle::get(arguments["segments"])),
        request_(to_settings(arguments)),
        numbers_(to_output<uint64_t>(arguments["numbers"], request_.k)),
        distances_(to_output<float>(arguments["distances"], request_.k)),
        clock_(to_output<double>(arguments["clock"], 1)) {}

  Napi::Value operator()(const Napi::CallbackInfo& info) {
    const Napi::Env env = info.Env();
    const std::shared_ptr<Runtime> runtime = runtime_.lock();
    const std::shared_ptr<const OpenSegments> open = segments_.lock();
    if (!runtime || !open) return env.Undefined();
    request_.queries = to_rows(info[0], open->model->query_dimension());
    if (request_.queries.count != 1) fail(ErrorCode::internal, "expected one query");
    Hits hits;
    runtime->run_here(clock_, [&](const Context& context) {
      hits = search(*open->model, open->set, request_, context);
    });
    std::ranges::copy(hits.distances, distances_);
    if (hits.ids.are_text) return from_text_ids(env, hits.ids);
    std::ranges::copy(hits.ids.numbers, numbers_);
    return Napi::Number::New(env, static_cast<double>(hits.distances.size()));
  }

 private:
  static Napi::Value from_text_ids(Napi::Env env, const IdList& ids) {
    size_t start = 0;
    return from_range(env, ids.numbers, [&](size_t end) {
      const size_t first = std::exchange(start, end);
      return Napi::String::New(env, ids.text.data() + first, end - first);
    });
  }

  std::weak_ptr<Runtime> runtime_;
  std::weak_ptr<const OpenSegments> segments_;
  SearchRequest request_;
  uint64_t* numbers_;
  float* distances_;
  double* clock_;
};

Napi::Value prepare_search(const Napi::Object& arguments) {
  const auto lone = std::make_shared<LoneSearch>(arguments);
  const auto call = [lone](const Napi::CallbackInfo& info) {
    try {
      return (*lone)(info);
    } catch (...) {
      throw to_js_error(info.Env(), std::current_exception());
    }
  };
  Napi::Function function = Napi::Function::New(arguments.Env(), call, "searchHere");
  // Keeps the arrays that it writes to alive.
  function.Set("setup", arguments);
  return function;
}

}  // namespace

void export_lone_search(Exports& exports) { exports.add("prepareSearch", prepare_search); }

}  // namespace nearfield::binding
