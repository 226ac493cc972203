// Opening, searching and reading segments.
#include "base/mapped_file.h"
#include "binding/exports.h"
#include "index/search.h"
#include "segment/read_rows.h"

namespace nearfield::binding {
namespace {

struct OpenSegments {
  std::shared_ptr<const Model> model;
  SegmentSet set;
};
using SegmentsHandle = Handle<const OpenSegments>;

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

Work open_segments(const Napi::Object& arguments) {
  return [model = Handle<const Model>::get(arguments["model"]),
          sources = to_vector(arguments["sources"], to_source)](const Context&) -> Finish {
    const auto open = std::make_shared<OpenSegments>(OpenSegments{model, {}});
    const SegmentShape shape = model->segment_shape();
    for (const Source& source : sources) {
      try {
        open->set.add(source.path.empty() ? Segment::copy(source.bytes, shape)
                                          : Segment::map(source.path, shape),
                      source.hidden);
      } catch (const Error& error) {
        fail(error.code(), source.name, " cannot be read: ", error.what());
      }
    }
    return [open](Napi::Env env) {
      Napi::Object opened = Napi::Object::New(env);
      opened.Set("handle", SegmentsHandle::wrap(env, open));
      opened.Set("members", from_range(env, open->set.members(), [env](const Member& member) {
                   return from_member(env, member);
                 }));
      return opened;
    };
  };
}

Napi::Value close_segments(const Napi::Object& arguments) {
  SegmentsHandle::release(arguments["segments"]);
  return arguments.Env().Undefined();
}

Work search_segments(const Napi::Object& arguments) {
  const auto open = SegmentsHandle::get(arguments["segments"]);
  SearchRequest request;
  request.queries = to_rows(arguments["queries"], open->model->space().dimension());
  request.k = to_size(arguments["k"]);
  request.exact = arguments["exact"].As<Napi::Boolean>();
  request.params = to_params(arguments["params"]);
  std::shared_ptr<Probes> probes;
  if (const Napi::Value given = arguments["probes"]; !given.IsUndefined()) {
    probes = std::make_shared<Probes>(to_probes(given));
    request.probes = probes.get();
  }
  if (const Napi::Value members = arguments["members"]; !members.IsUndefined()) {
    request.members = to_bytes(members);
  }
  if (const Napi::Value bounds = arguments["bounds"]; !bounds.IsUndefined()) {
    request.bounds = to_span<float>(bounds);
  }
  return [open, request, probes](const Context& context) {
    return finish_with(search(*open->model, open->set, request, context),
                       [has_probes = probes != nullptr](Napi::Env env, const Hits& hits) {
                         Napi::Object result = from_hits(env, hits);
                         if (has_probes) result.Set("bounds", from_span<float>(env, hits.bounds));
                         return result;
                       });
  };
}

Napi::Value from_copies(Napi::Env env, RowCopies& copies) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("ids", from_ids(env, copies.ids));
  result.Set("elementType", from_type(env, copies.type));
  if (copies.vectors.size() > 0) result.Set("vectors", from_buffer(env, std::move(copies.vectors)));
  return result;
}

Work find_rows(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"]),
          ids = to_ids(arguments["ids"])](const Context& context) {
    std::vector<RowRef> rows;
    for (size_t i = 0; i < ids.size(); ++i) {
      context.throw_if_cancelled();
      if (const std::optional<RowRef> found = open->set.find(ids[i])) rows.push_back(*found);
    }
    return finish_with(copy_rows(rows, open->set), from_copies);
  };
}

Work read_rows(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"]), first = to_size(arguments["first"]),
          count = to_size(arguments["count"])](const Context&) {
    return finish_with(copy_rows(live_rows(open->set, first, count), open->set), from_copies);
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

Work hide_replaced(const Napi::Object& arguments) {
  return [open = SegmentsHandle::get(arguments["segments"]),
          generations = to_span<uint32_t>(arguments["generations"])](const Context& context) {
    return finish_with(open->set.hide_replaced(generations, context),
                       [](Napi::Env env, const std::vector<RowMask>& masks) {
                         return from_range(env, masks, [env](const RowMask& mask) {
                           return from_span<uint16_t>(env, mask);
                         });
                       });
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
  exports.add_async("findRows", find_rows);
  exports.add_async("readRows", read_rows);
  exports.add_async("hiddenInputRows", hidden_input_rows);
  exports.add_async("hideReplaced", hide_replaced);
  exports.add_async("verifySegment", verify_segment);
}

}  // namespace nearfield::binding
