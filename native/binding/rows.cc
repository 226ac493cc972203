// Counting and reading the rows of open segments.
#include "binding/exports.h"
#include "binding/open_segments.h"
#include "segment/count_rows.h"
#include "segment/id_lookup.h"
#include "segment/read_rows.h"

namespace nearfield::binding {
namespace {

Napi::Value from_column(Napi::Env env, const AttributeCopy& column) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("name", column.name);
  result.Set("tags", from_span<uint8_t>(env, column.tags));
  result.Set("values", from_span<uint64_t>(env, column.values));
  result.Set("text",
             from_span<uint8_t>(env, {byte_pointer(column.text.data()), column.text.size()}));
  return result;
}

Napi::Value from_copies(Napi::Env env, RowCopies& copies) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("ids", from_ids(env, copies.ids));
  result.Set("elementType", from_type(env, copies.type));
  if (copies.vectors.size() > 0) result.Set("vectors", from_buffer(env, std::move(copies.vectors)));
  if (!copies.attributes.empty()) {
    result.Set("attributes", from_range(env, copies.attributes, [env](const AttributeCopy& column) {
                 return from_column(env, column);
               }));
  }
  return result;
}

RowParts parts_argument(const Napi::Object& arguments) {
  RowParts parts = {.vectors = arguments.Get("vectors").ToBoolean()};
  if (const Napi::Value attributes = arguments["attributes"]; attributes.IsArray()) {
    parts.attributes = to_vector(attributes, to_text);
  } else if (!attributes.ToBoolean()) {
    parts.attributes.emplace();
  }
  return parts;
}

Work select_rows(const Napi::Object& arguments) {
  std::optional<size_t> limit;
  if (const Napi::Value given = arguments["limit"]; !given.IsUndefined()) limit = to_size(given);
  return [open = SegmentsHandle::get(arguments["segments"]), members = members_argument(arguments),
          ids = to_ids(arguments["ids"]), parts = parts_argument(arguments),
          limit](const Context& context) {
    const auto after = limit && ids.size() > 0 ? std::optional(ids[0]) : std::nullopt;
    const std::vector<RowRef> rows = limit ? rows_after(open->set, members, after, *limit, context)
                                           : find_rows(open->set, members, ids, context);
    return finish_with(copy_rows(rows, open->set, parts), from_copies);
  };
}

Work read_rows(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"]), first = to_size(arguments["first"]),
          count = to_size(arguments["count"])](const Context&) {
    return finish_with(copy_rows(live_rows(open->set, first, count), open->set), from_copies);
  };
}

Work count(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"]),
          members = members_argument(arguments)](const Context&) {
    return finish_with(count_rows(open->set, members), [](Napi::Env env, const RowCount& rows) {
      Napi::Object result = Napi::Object::New(env);
      result.Set("rows", static_cast<double>(rows.live));
      result.Set("storedRows", static_cast<double>(rows.stored));
      result.Set("coldRows", static_cast<double>(rows.cold));
      return result;
    });
  };
}

Work hidden_input_rows(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"])](const Context&) {
    std::vector<double> places;
    for (const Member& member : open->set.members()) {
      const uint64_t* input_rows = member.segment->columns().input_rows;
      for (size_t row = 0; input_rows != nullptr && row < member.segment->rows(); ++row) {
        if (member.hides(row)) places.push_back(static_cast<double>(input_rows[row]));
      }
    }
    return finish_with(std::move(places), from_span<double>);
  };
}

}  // namespace

void export_rows(Exports& exports) {
  exports.add_async("selectRows", select_rows);
  exports.add_async("readRows", read_rows);
  exports.add_async("countRows", count);
  exports.add_async("hiddenInputRows", hidden_input_rows);
}

}  // namespace nearfield::binding
