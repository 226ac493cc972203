// An index built in memory the way that the engine builds one: train, map, reduce.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "index/model.h"
#include "index/search.h"
#include "subspace/geometry.h"

namespace nearfield {

using File = std::vector<uint8_t>;

struct BuildOptions {
  Metric metric = Metric::l2;
  size_t threads = 1;
  size_t partitions = 1;
  // Without them, the rows are numbered from 0.
  std::optional<Ids> ids = std::nullopt;
  // The rows themselves, unless given.
  std::optional<Rows> sample = std::nullopt;
  // Only with `ids`.
  AttributeColumns attributes = {};
  // For a transform that fits queries.
  Rows training_queries = {};
  // In place of `threads`.
  const Context* context = nullptr;
  // In place of `metric`, if the rows are bases.
  std::optional<SubspaceGeometry> subspaces = std::nullopt;
};

struct TestIndex {
  TestIndex(std::string_view spec, const Rows& rows, const BuildOptions& options = {});

  // Encodes other rows, or the same in another way, with this model.
  std::vector<File> encode(const Rows& rows, const BuildOptions& options) const;
  SegmentSet open(const std::vector<File>& files) const;
  Hits search(const SearchRequest& request) const;

  File model_file;
  Model model;
  std::vector<File> segment_files;
  SegmentSet segments;
};

// The anchor of a stored row, and what its code stands for. Both are in the partitioner's space.
std::vector<float> anchor_of_row(const Model& model, const Segment& segment, size_t row);
std::vector<float> decoded_row(const Model& model, const Segment& segment, size_t row);

// The ids of the live rows that one query of the request scans, rising, if it takes a tour.
std::vector<uint64_t> scanned_ids(const TestIndex& index, const SearchRequest& request,
                                  size_t query);

// The example of every codec in the table of parts.
std::vector<std::string> codec_names();

}  // namespace nearfield
