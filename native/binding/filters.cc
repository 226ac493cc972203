#include "binding/filters.h"

#include "binding/values.h"

namespace nearfield::binding {
namespace {

// It only guards the stack. A level of a user's filter can be two here.
constexpr size_t kMostDepth = 256;

FilterValue to_value(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  if (object.Has("integer")) return parse_integer(to_text(object["integer"]));
  if (object.Has("float")) return object.Get("float").As<Napi::Number>().DoubleValue();
  if (object.Has("boolean")) return object.Get("boolean").As<Napi::Boolean>().Value();
  return to_text(object["string"]);
}

Filter::Kind to_test(const Napi::Value& value) {
  const std::string name = to_text(value);
  if (name == "in") return Filter::Kind::in;
  if (name == "less") return Filter::Kind::less;
  if (name == "greater") return Filter::Kind::greater;
  if (name == "contains") return Filter::Kind::contains;
  if (name == "null") return Filter::Kind::null;
  fail(ErrorCode::invalid_argument, "a filter has the unknown test \"", name, "\"");
}

Filter to_node(const Napi::Value& value, size_t depth) {
  if (depth > kMostDepth) {
    fail(ErrorCode::invalid_argument, "a filter is nested more than ", kMostDepth, " deep");
  }
  const auto object = value.As<Napi::Object>();
  const auto to_child = [depth](const Napi::Value& child) { return to_node(child, depth + 1); };
  if (object.Has("all")) return {Filter::Kind::all, to_vector(object["all"], to_child)};
  if (object.Has("any")) return {Filter::Kind::any, to_vector(object["any"], to_child)};
  return {.kind = to_test(object["test"]),
          .column = to_text(object["column"]),
          .values = to_vector(object["values"], to_value),
          .negated = object.Get("negated").ToBoolean()};
}

}  // namespace

Filter to_filter(const Napi::Value& value) { return to_node(value, 0); }

}  // namespace nearfield::binding
