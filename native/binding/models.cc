// Training, and the steps of a build that need a model.
#include "binding/exports.h"
#include "index/cluster_regions.h"
#include "index/distortion.h"
#include "index/encode.h"
#include "index/merge.h"
#include "index/model.h"
#include "subspace/subspace_index.h"
#include "transform/spectrum.h"

namespace nearfield::binding {
namespace {

using ModelHandle = Handle<const Model>;

Rows rows_argument(const Napi::Object& arguments) {
  return to_rows(arguments["vectors"], to_size(arguments["dimension"]));
}

// If the rows are bases. Their `dimension` is then that of one of their vectors.
std::optional<SubspaceGeometry> geometry_argument(const Napi::Object& arguments) {
  const Napi::Value rank = arguments["rank"];
  if (rank.IsUndefined()) return std::nullopt;
  const Napi::Value p = arguments["p"];
  return SubspaceGeometry{to_size(rank), to_size(arguments["dimension"]),
                          p.IsUndefined() ? 1 : p.As<Napi::Number>().DoubleValue()};
}

Napi::Object describe(Napi::Env env, const Model& model) {
  const SegmentShape shape = model.segment_shape();
  Napi::Object traits = Napi::Object::New(env);
  traits.Set("spec", model.spec());
  traits.Set("leastRows", static_cast<double>(model.least_rows()));
  traits.Set("usefulRows", static_cast<double>(model.useful_rows()));
  traits.Set("paramNames", from_texts(env, model.param_names()));
  traits.Set("needsVectors", model.needs_vectors());
  traits.Set("hasRefiner", model.refiner() != nullptr);
  traits.Set("codingSpec", model.coding_spec());
  traits.Set("decoderRows",
             static_cast<double>(model.has_decoder() ? model.refiner()->useful_rows() : 0));
  traits.Set("fitsQueries", model.transform() != nullptr && model.transform()->fits_queries());
  traits.Set("codeBytes", static_cast<double>(shape.code_bytes()));
  const Structure* structure = model.structure();
  traits.Set(
      "structureBytes",
      static_cast<double>(structure != nullptr ? structure->bytes_per_row(model.codec()) : 0));
  traits.Set("refusesNegatives", model.tree() != nullptr && model.tree()->refuses_negatives());
  traits.Set("isExact", model.is_exact());
  traits.Set("centroids", static_cast<double>(model.partitioner().wanted_centroids()));
  return traits;
}

Napi::Value describe_spec(const Napi::Object& arguments) {
  if (const auto geometry = geometry_argument(arguments)) {
    return describe(arguments.Env(), Model(to_text(arguments["spec"]), *geometry));
  }
  return describe(arguments.Env(),
                  Model(to_text(arguments["spec"]), to_size(arguments["dimension"]),
                        to_metric(arguments["metric"])));
}

Work check_rows(const Napi::Object& arguments) {
  return [rows = rows_argument(arguments),
          metric = to_metric(arguments["metric"])](const Context& context) {
    context.for_slices(rows.count, 1024, [&](size_t begin, size_t end) {
      checked_floats(rows.slice(begin, end), metric, begin);
    });
    return finish_with_nothing();
  };
}

Work check_basis_rows(const Napi::Object& arguments) {
  const size_t rank = to_size(arguments["rank"]);
  const Rows rows = rows_argument(arguments);
  if (rank == 0 || rows.dimension % rank != 0) {
    fail(ErrorCode::invalid_argument, "the rows are not bases of rank ", rank);
  }
  return [rows, rank](const Context& context) {
    context.for_slices(rows.count, 256, [&](size_t begin, size_t end) {
      check_bases(rows.slice(begin, end), rank, begin);
    });
    return finish_with_nothing();
  };
}

Work profile(const Napi::Object& arguments) {
  return [rows = rows_argument(arguments), metric = to_metric(arguments["metric"]),
          axes = to_size(arguments["axes"])](const Context& context) {
    return finish_with(
        measure_spectrum(rows, metric, axes, context), [](Napi::Env env, const Spectrum& spectrum) {
          Napi::Object result = Napi::Object::New(env);
          result.Set("varianceShares", from_span<double>(env, spectrum.variance_shares));
          result.Set("neighbourShares", from_span<double>(env, spectrum.neighbour_shares));
          return result;
        });
  };
}

Clustering to_clustering(const Napi::Value& value, size_t dimension) {
  const auto object = value.As<Napi::Object>();
  const auto values = to_span<float>(object["centroids"]);
  const auto sizes = to_span<uint32_t>(object["sizes"]);
  if (values.size() != sizes.size() * dimension) {
    fail(ErrorCode::invalid_argument, "every centroid needs a size");
  }
  return {copy_of({values.data(), sizes.size(), dimension, dimension}),
          {sizes.begin(), sizes.end()}};
}

Napi::Value from_clustering(Napi::Env env, const Clustering& clustering) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("centroids", from_span<float>(env, clustering.centroids.values()));
  result.Set("sizes", from_span<uint32_t>(env, clustering.sizes));
  return result;
}

Napi::Value from_model_file(Napi::Env env, Buffer<uint8_t>& file) {
  return from_buffer(env, std::move(file));
}

Work train_on_bases(const Napi::Object& arguments, const SubspaceGeometry& geometry) {
  return [spec = to_text(arguments["spec"]), geometry,
          sample = to_rows(arguments["vectors"], geometry.row_length()),
          seed = to_size(arguments["seed"])](const Context& context) {
    return finish_with(Model::train(spec, geometry, sample, seed, context), from_model_file);
  };
}

Work train_model(const Napi::Object& arguments) {
  if (const auto geometry = geometry_argument(arguments))
    return train_on_bases(arguments, *geometry);
  const Rows sample = rows_argument(arguments);
  const auto parts = std::make_shared<std::vector<Clustering>>(
      to_vector(arguments["centroids"],
                [&](const Napi::Value& part) { return to_clustering(part, sample.dimension); }));
  return [spec = to_text(arguments["spec"]), metric = to_metric(arguments["metric"]), sample, parts,
          queries = to_rows(arguments["queries"], sample.dimension),
          seed = to_size(arguments["seed"])](const Context& context) {
    Clustering centroids = join_clusterings(*parts, sample.dimension);
    parts->clear();
    return finish_with(
        Model::train(spec, metric, sample, {std::move(centroids), queries}, seed, context),
        from_model_file);
  };
}

Work replace_refiner(const Napi::Object& arguments) {
  return [file = to_bytes(arguments["file"], 8), spec = to_text(arguments["spec"]),
          sample = rows_argument(arguments),
          seed = to_size(arguments["seed"])](const Context& context) {
    return finish_with(Model::with_refiner(file, spec, sample, seed, context), from_model_file);
  };
}

std::vector<Bytes> pieces_argument(const Napi::Object& arguments) {
  return to_vector(arguments["pieces"],
                   [](const Napi::Value& piece) { return to_bytes(piece, 8); });
}

Work find_centroids(const Napi::Object& arguments) {
  return [model = ModelHandle::get(arguments["model"]), pieces = pieces_argument(arguments),
          extra = to_size(arguments["extra"]),
          seed = to_size(arguments["seed"])](const Context& context) {
    return finish_with(cluster_regions(*model, pieces, extra, seed, context), from_clustering);
  };
}

Work load_model(const Napi::Object& arguments) {
  return [file = to_bytes(arguments["file"], 8)](const Context& context) -> Finish {
    return [model = std::make_shared<const Model>(Model::load(file, context))](Napi::Env env) {
      Napi::Object loaded = describe(env, *model);
      loaded.Set("handle", ModelHandle::wrap(env, model));
      loaded.Set("dimension", static_cast<double>(model->space().dimension()));
      if (const SubspaceIndex* subspaces = model->subspaces()) {
        loaded.Set("rank", static_cast<double>(subspaces->geometry().rank));
      }
      loaded.Set("cellCount", static_cast<double>(model->partitioner().cell_count()));
      return loaded;
    };
  };
}

Napi::Value split_cells(const Napi::Object& arguments) {
  return from_range(arguments.Env(),
                    ModelHandle::get(arguments["model"])->split_cells(to_size(arguments["count"])),
                    [](uint32_t end) { return end; });
}

std::vector<SearchParams> ladder_for(const Model& model, const Rows& queries) {
  if (model.subspaces() != nullptr) return model.subspaces()->effort_ladder();
  const Matrix coded = model.transform_queries(model.space().prepare(queries, 0).centred.view());
  return model.structure() != nullptr ? model.structure()->effort_ladder()
                                      : model.partitioner().effort_ladder(coded.view());
}

Work effort_ladder(const Napi::Object& arguments) {
  const auto model = ModelHandle::get(arguments["model"]);
  return [model, rows = to_rows(arguments["queries"], model->query_dimension())](const Context&) {
    return finish_with(
        ladder_for(*model, rows), [](Napi::Env env, const std::vector<SearchParams>& ladder) {
          return from_range(env, ladder,
                            [env](const SearchParams& params) { return from_params(env, params); });
        });
  };
}

Work measure_distortion(const Napi::Object& arguments) {
  const auto model = ModelHandle::get(arguments["model"]);
  const Rows rows = to_rows(arguments["vectors"], model->space().dimension());
  return [model, rows](const Context& context) {
    return finish_with(distortion(*model, rows, context),
                       [](Napi::Env env, double mean) { return Napi::Number::New(env, mean); });
  };
}

Napi::Value from_run(Napi::Env env, Run& run) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("bytes", from_buffer(env, std::move(run.bytes)));
  result.Set("pieceEnds", from_range(env, run.piece_ends,
                                     [](uint64_t end) { return static_cast<double>(end); }));
  return result;
}

Work encode(const Napi::Object& arguments) {
  const auto model = ModelHandle::get(arguments["model"]);
  RunInput input;
  input.rows = to_rows(arguments["vectors"], model->space().dimension());
  if (const Napi::Value ids = arguments["ids"]; !ids.IsUndefined()) input.ids = to_ids(ids);
  input.attributes = to_vector(arguments["attributes"], to_attribute_column);
  bool lossless = false;
  input.first_id = arguments["firstId"].As<Napi::BigInt>().Uint64Value(&lossless);
  input.first_input_row = to_size(arguments["firstInputRow"]);
  input.keep_vectors = arguments["keepVectors"].As<Napi::Boolean>();
  input.partition_ends = to_vector(arguments["partitionEnds"], [](const Napi::Value& end) {
    return static_cast<uint32_t>(to_size(end));
  });
  return [model, input](const Context& context) {
    return finish_with(encode_run(*model, input, context), from_run);
  };
}

Work merge(const Napi::Object& arguments) {
  return [model = ModelHandle::get(arguments["model"]),
          pieces = pieces_argument(arguments)](const Context& context) {
    const SegmentShape shape = model->segment_shape();
    return finish_with(merge_segments(*model, pieces, context),
                       [shape](Napi::Env env, Buffer<uint8_t>& file) {
                         return from_merged(env, std::move(file), shape);
                       });
  };
}

}  // namespace

void export_models(Exports& exports) {
  exports.add("describeSpec", describe_spec);
  exports.add("splitCells", split_cells);
  exports.add_async("checkRows", check_rows);
  exports.add_async("checkBases", check_basis_rows);
  exports.add_async("measureSpectrum", profile);
  exports.add_async("trainModel", train_model);
  exports.add_async("replaceRefiner", replace_refiner);
  exports.add_async("clusterRegions", find_centroids);
  exports.add_async("loadModel", load_model);
  exports.add_async("effortLadder", effort_ladder);
  exports.add_async("distortion", measure_distortion);
  exports.add_async("encodeRun", encode);
  exports.add_async("mergePieces", merge);
}

}  // namespace nearfield::binding
