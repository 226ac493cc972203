#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "device/device_parts.h"
#include "index/spec.h"
#include "segment/segment.h"
#include "transform/space.h"

namespace nearfield {

class SubspaceIndex;
struct SubspaceGeometry;

// Where some rows belong.
struct Places {
  std::vector<uint32_t> lists;
  // Zeros unless the lists have lines of anchors.
  std::vector<uint8_t> lambdas;
};

// What training may be given besides the rows.
struct TrainingAids {
  // The partitioner's, from `cluster_regions`.
  Clustering centroids = {};
  // A sample of the queries to expect, for a transform that fits them.
  Rows queries = {};
};

// The trained parts that all segments of one index share.
class Model {
 public:
  // Untrained: it can only describe itself.
  Model(std::string_view spec, size_t dimension, Metric metric);
  // For rows that are bases. All but the search takes those for long vectors in one cell.
  Model(std::string_view spec, const SubspaceGeometry& geometry);

  // Returns the model's file. Segments name a model by that file's checksum, so only `load` gives
  // one that can encode and search.
  static Buffer<uint8_t> train(std::string_view spec, Metric metric, const Rows& sample,
                               uint64_t seed, const Context& context);
  static Buffer<uint8_t> train(std::string_view spec, Metric metric, const Rows& sample,
                               TrainingAids aids, uint64_t seed, const Context& context);
  static Buffer<uint8_t> train(std::string_view spec, const SubspaceGeometry& geometry,
                               const Rows& sample, uint64_t seed, const Context& context);
  static Model load(Bytes file, const Context& context);
  // The file of a model that reads the same segments as that of `file`. `spec` has the same
  // `coding_spec`. Only a decoder needs the sample.
  static Buffer<uint8_t> with_refiner(Bytes file, std::string_view spec, const Rows& sample,
                                      uint64_t seed, const Context& context);

  const std::string& spec() const { return parts_.spec; }
  // The parts that segments depend on: all but a refiner that has no codes of its own.
  std::string coding_spec() const;
  const Space& space() const { return space_; }
  const Transform* transform() const { return parts_.transform.get(); }
  const Partitioner& partitioner() const { return *parts_.partitioner; }
  const Graph* graph() const { return parts_.graph.get(); }
  const Tree* tree() const { return parts_.tree.get(); }
  // Whichever of those two it has, or null.
  const Structure* structure() const;
  const Codec& codec() const { return *parts_.codec; }
  const Refiner* refiner() const { return parts_.refiner.get(); }
  // Null unless the rows are bases.
  const SubspaceIndex* subspaces() const { return subspaces_.get(); }
  bool has_decoder() const { return refiner() != nullptr && refiner()->is_decoder(); }

  size_t query_dimension() const;
  // Of what the partitioner and the codec are given.
  size_t coded_dimension() const;
  size_t least_rows() const;
  size_t useful_rows() const;
  std::vector<std::string> param_names() const;

  // Whether it has no codes, and scans the original vectors.
  bool scans_vectors() const { return transform() == nullptr && codec().is_lossless(); }
  // Whether its first stage already ranks by them.
  bool searches_vectors() const {
    return scans_vectors() || (graph() != nullptr && graph()->reads_vectors());
  }
  // Whether it reads the original vectors, and so gives exact distances.
  bool needs_vectors() const;
  // Whether no search of it can miss a row, so that there is nothing to calibrate.
  bool is_exact() const;
  SegmentShape segment_shape() const;
  // For a finished segment, before it is searched. Throws `data_loss` if its tree is malformed.
  std::shared_ptr<const Segment> checked(std::shared_ptr<const Segment> segment) const;
  // The mean squared length of what the codec is given.
  float coded_energy() const { return coded_energy_; }

  // Set if rows' terms are stored as bytes.
  const Levels* term_levels() const { return term_levels_ ? &*term_levels_ : nullptr; }

  // It refers to the model.
  DeviceParts device_parts() const;

  // Applies the transform, if there is one, to centred rows or queries.
  Matrix transform_rows(Matrix rows) const;
  Matrix transform_queries(MatrixView queries) const;
  // Turns transformed rows into what the codec is given. See `Assignment` for `landmarks`.
  Places place(Matrix& rows, const uint32_t* landmarks = nullptr) const;
  // Writes the part of each row's L2 score that no query changes. `rows` are as `place` left them.
  void compute_terms(MatrixView rows, const Places& places, const uint8_t* codes,
                     float* terms) const;

  // Where `count` ranges of cells with like numbers of rows end. A range may be empty. The ends for
  // any multiple of `count` include these, so finer ranges never straddle two shards.
  std::vector<uint32_t> split_cells(size_t count) const;

 private:
  struct NamedPart {
    const char* section;
    Part* part;
  };
  std::vector<NamedPart> named_parts() const;
  bool has_terms() const { return codec().codes_offsets() && space_.part_metric() == Metric::l2; }
  Matrix transform_all(Matrix rows, const Context& context) const;
  void fit(const Rows& sample, TrainingAids aids, uint64_t seed, const Context& context);
  void fit_transform(MatrixView rows, const Rows& queries, uint64_t seed, const Context& context);
  void fit_codec(MatrixView rows, uint64_t seed, const Context& context);
  void fit_term_levels(MatrixView rows, const Context& context);
  void fit_decoder(const Rows& sample, uint64_t seed, const Context& context);
  Buffer<uint8_t> save(const Context& context) const;
  static Model load_all_but_refiner(const SectionFile& plain, std::string_view spec,
                                    const Context& context);

  Space space_;
  Parts parts_;
  std::shared_ptr<SubspaceIndex> subspaces_;
  float coded_energy_ = 0;
  std::optional<Levels> term_levels_;
  uint32_t checksum_ = 0;
};

}  // namespace nearfield
