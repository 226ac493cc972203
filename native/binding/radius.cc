// Radius search, and the clustering that rests on it.
#include "binding/exports.h"
#include "binding/open_segments.h"
#include "index/radius_search.h"
#include "scan/ball_scanner.h"
#include "tree/group_testing.h"
#include "tree/snn_clustering.h"

namespace nearfield::binding {
namespace {

double to_double(const Napi::Value& value) { return value.As<Napi::Number>().DoubleValue(); }

Work search_segments_within(const Napi::Object& arguments) {
  const auto open = SegmentsHandle::get(arguments["segments"]);
  RadiusRequest request = {.queries = to_rows(arguments["queries"], open->model->query_dimension()),
                           .radius = float_at_most(to_double(arguments["radius"])),
                           .limit = to_size(arguments["limit"]),
                           .members = members_argument(arguments)};
  if (const Napi::Value given = arguments["after"]; !given.IsUndefined()) {
    const auto after = given.As<Napi::Object>();
    const Ids id = to_ids(after["id"]);
    if (id.size() != 1) fail(ErrorCode::invalid_argument, "a page starts after one hit");
    request.after = {static_cast<float>(to_double(after["distance"])), id[0]};
  }
  return [open, request](const Context& context) {
    return finish_with(search_within(*open->model, open->set, request, context), from_hits);
  };
}

Work check_signs(const Napi::Object& arguments) {
  return [rows = to_rows(arguments["vectors"], to_size(arguments["dimension"]))](const Context&) {
    refuse_negatives(rows);
    return finish_with_nothing();
  };
}

Napi::Value from_clusters(Napi::Env env, const Clusters& clusters) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("labels", from_span<int32_t>(env, clusters.labels));
  result.Set("pointLabels", from_span<int32_t>(env, clusters.point_labels));
  result.Set("radius", clusters.radius);
  result.Set("clusters", static_cast<double>(clusters.count));
  result.Set("groups", static_cast<double>(clusters.starts.size()));
  result.Set("outliers", static_cast<double>(std::ranges::count(clusters.labels, kOutlier)));
  return result;
}

Work cluster_vectors(const Napi::Object& arguments) {
  const size_t dimension = to_size(arguments["dimension"]);
  const bool is_relative = arguments.Get("radius").IsUndefined();
  const ClusterRules rules = {
      .metric = to_metric(arguments["metric"]),
      .radius = to_double(arguments[is_relative ? "relativeRadius" : "radius"]),
      .is_relative = is_relative,
      .scale = to_double(arguments["scale"]),
      .least_size = to_size(arguments["minSize"]),
      .reassigns = arguments.Get("reassign").ToBoolean()};
  return [rules, rows = to_rows(arguments["vectors"], dimension),
          points = to_rows(arguments["points"], dimension)](const Context& context) {
    return finish_with(cluster_by_radius(rows, points, rules, context), from_clusters);
  };
}

}  // namespace

void export_radius(Exports& exports) {
  exports.add_async("searchWithin", search_segments_within);
  exports.add_async("refuseNegatives", check_signs);
  exports.add_async("clusterRows", cluster_vectors);
}

}  // namespace nearfield::binding
