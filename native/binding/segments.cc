// Opening, deriving, searching and merging sets of segments.
#include "base/mapped_file.h"
#include "binding/codes_scanned.h"
#include "binding/exports.h"
#include "binding/filters.h"
#include "binding/open_segments.h"
#include "index/merge.h"
#include "index/search.h"
#include "segment/id_lookup.h"

namespace nearfield::binding {
namespace {

struct Source {
  std::string name;
  // A file to map or, if that is empty, bytes to copy.
  std::string path;
  Bytes bytes;
  RowMask hidden;
};

Source to_source(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  Source source = {to_text(object["name"]), {}, {}, {}};
  if (const Napi::Value file = object["file"]; file.IsString()) {
    source.path = to_text(file);
  } else {
    source.bytes = to_bytes(file, 8);
  }
  if (const Napi::Value hidden = object["hidden"]; !hidden.IsUndefined()) {
    const auto words = to_span<uint16_t>(hidden);
    source.hidden.assign(words.begin(), words.end());
  }
  return source;
}

void add_sources(OpenSegments& open, const std::vector<Source>& sources) {
  const SegmentShape shape = open.model->segment_shape();
  for (const Source& source : sources) {
    try {
      open.set.add(open.model->checked(source.path.empty() ? Segment::copy(source.bytes, shape)
                                                           : Segment::map(source.path, shape)),
                   source.hidden);
    } catch (const Error& error) {
      fail(error.code(), source.name, " cannot be read: ", error.what());
    }
  }
}

Finish finish_opening(OpenSegments segments) {
  return [open = std::make_shared<const OpenSegments>(std::move(segments))](Napi::Env env) {
    Napi::Object opened = Napi::Object::New(env);
    opened.Set("handle", SegmentsHandle::wrap(env, open));
    opened.Set("members", from_range(env, open->set.members(), [env](const Member& member) {
                 return from_member(env, member);
               }));
    return opened;
  };
}

Work open_segments(const Napi::Object& arguments) {
  return [model = Handle<const Model>::get(arguments["model"]),
          sources = to_vector(arguments["sources"], to_source)](const Context&) {
    OpenSegments open = {model, {}};
    add_sources(open, sources);
    return finish_opening(std::move(open));
  };
}

Work derive_segments(const Napi::Object& arguments) {
  const Napi::Value ids = arguments["hideIds"];
  const Napi::Value tree = arguments["filter"];
  return [parent = SegmentsHandle::get(arguments["segments"]),
          hidden_ids = ids.IsUndefined() ? Ids() : to_ids(ids),
          sources = to_vector(arguments["sources"], to_source),
          filter = tree.IsUndefined() ? nullptr : std::make_shared<const Filter>(to_filter(tree))](
             const Context& context) {
    OpenSegments derived = *parent;
    hide_ids(derived.set, hidden_ids, context);
    add_sources(derived, sources);
    if (filter) apply_filter(derived.set, *filter, context);
    return finish_opening(std::move(derived));
  };
}

Napi::Value close_segments(const Napi::Object& arguments) {
  SegmentsHandle::release(arguments["segments"]);
  return arguments.Env().Undefined();
}

// `probes` is given what the request points to.
SearchRequest to_request(const Napi::Object& arguments, const Model& model,
                         std::shared_ptr<Probes>& probes) {
  SearchRequest request = to_settings(arguments);
  request.queries = to_rows(arguments["queries"], model.query_dimension());
  if (const Napi::Value given = arguments["probes"]; !given.IsUndefined()) {
    probes = std::make_shared<Probes>(to_probes(given));
    request.probes = probes.get();
  }
  request.members = members_argument(arguments);
  if (const Napi::Value bounds = arguments["bounds"]; !bounds.IsUndefined()) {
    request.bounds = to_span<float>(bounds);
  }
  return request;
}

// Empty unless there is a graph to walk. A query whose row is gone gets no member.
std::vector<RowRef> rows_of_queries(const OpenSegments& open, const Ids& ids, size_t queries,
                                    const Context& context) {
  if (ids.size() != queries || open.model->graph() == nullptr) return {};
  std::vector<RowRef> rows(queries);
  size_t query = 0;
  for (const RowRef& row : find_rows(open.set, {}, ids, context)) {
    while (query < queries && ids[query] != row.id()) ++query;
    if (query < queries) rows[query++] = row;
  }
  return rows;
}

Work search_segments(const Napi::Object& arguments) {
  const auto open = SegmentsHandle::get(arguments["segments"]);
  std::shared_ptr<Probes> probes;
  const SearchRequest request = to_request(arguments, *open->model, probes);
  const Napi::Value ids = arguments["ownIds"];
  return [open, request, probes, counts_codes = arguments.Get("countsCodes").ToBoolean().Value(),
          own_ids = ids.IsUndefined() ? Ids() : to_ids(ids)](const Context& context) {
    const std::vector<RowRef> own_rows =
        rows_of_queries(*open, own_ids, request.queries.count, context);
    SearchRequest whole = request;
    whole.own_rows = own_rows;
    Hits found = search(*open->model, open->set, whole, context);
    const double codes = counts_codes ? estimate_codes_scanned(*open->model, open->set, whole) : 0;
    return finish_with(std::move(found),
                       [has_probes = probes != nullptr, codes](Napi::Env env, const Hits& hits) {
                         Napi::Object result = from_hits(env, hits);
                         if (has_probes) result.Set("bounds", from_span<float>(env, hits.bounds));
                         if (codes > 0) result.Set("codesScanned", codes);
                         return result;
                       });
  };
}

Napi::Value from_tally(Napi::Env env, const Tally& tally) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("offsets", from_span<uint32_t>(env, tally.offsets));
  result.Set("lists", from_span<uint8_t>(env, {byte_pointer(tally.lists.data()),
                                               tally.lists.size() * sizeof(ListSize)}));
  return result;
}

Work tally(const Napi::Object& arguments) {
  const auto open = SegmentsHandle::get(arguments["segments"]);
  std::shared_ptr<Probes> probes;
  const SearchRequest request = to_request(arguments, *open->model, probes);
  return [open, request, probes](const Context& context) {
    return finish_with(tally_lists(*open->model, open->set, request, context), from_tally);
  };
}

Work merge_cells(const Napi::Object& arguments) {
  const CellRange cells = {to_size(arguments["firstCell"]), to_size(arguments["endCell"])};
  return [open = SegmentsHandle::get(arguments["segments"]), cells](const Context& context) {
    const SegmentShape shape = open->model->segment_shape();
    return finish_with(merge_live_rows(*open->model, open->set, cells, context),
                       [shape](Napi::Env env, std::optional<Buffer<uint8_t>>& file) {
                         return file ? from_merged(env, std::move(*file), shape) : env.Undefined();
                       });
  };
}

Napi::Value from_masks(Napi::Env env, const std::vector<RowMask>& masks) {
  return from_range(env, masks,
                    [env](const RowMask& mask) { return from_span<uint16_t>(env, mask); });
}

Work copy_masks(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"])](const Context&) {
    std::vector<RowMask> masks(open->set.members().size());
    std::ranges::transform(open->set.members(), masks.begin(), &Member::copy_of_mask);
    return finish_with(std::move(masks), from_masks);
  };
}

Work hide_replaced(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"]),
          generations = to_span<uint32_t>(arguments["generations"])](const Context& context) {
    return finish_with(open->set.hide_replaced(generations, context), from_masks);
  };
}

Work verify_segment(const Napi::Object& arguments) {
  return [source = to_source(arguments)](const Context& context) {
    std::optional<MappedFile> mapped;
    if (!source.path.empty()) advise(mapped.emplace(source.path).bytes(), Access::sequential);
    SectionFile(mapped ? mapped->bytes() : source.bytes, FileKind::segment).verify(context);
    return finish_with_nothing();
  };
}

}  // namespace

void export_segments(Exports& exports) {
  exports.add("closeSegments", close_segments);
  exports.add_async("openSegments", open_segments);
  exports.add_async("search", search_segments);
  exports.add_async("tallyLists", tally);
  exports.add_async("deriveSegments", derive_segments);
  exports.add_async("mergeSegments", merge_cells);
  exports.add_async("masks", copy_masks);
  exports.add_async("hideReplaced", hide_replaced);
  exports.add_async("verifySegment", verify_segment);
}

}  // namespace nearfield::binding
