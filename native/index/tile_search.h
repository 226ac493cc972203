#pragma once

#include <cstdint>

#include "index/search.h"

namespace nearfield {

// Up to k rows for each query, at a stride of k.
struct FoundRows {
  FoundRows(size_t queries, size_t k)
      : counts(queries), bounds(queries), distances(queries * k), positions(queries * k) {}

  Buffer<uint32_t> counts;
  Buffer<float> bounds;
  Buffer<float> distances;
  Buffer<uint32_t> positions;
};

struct DeviceShare;

struct TilePlan {
  const Model& model;
  const SegmentSet& segments;
  const SearchRequest& request;
  // How many rows a query takes from the scan to the refiner; k if there is none.
  size_t shortlist_size;
  // The segments that a GPU scans, if any.
  const DeviceShare* on_device = nullptr;

  // Whether each query scans its lists by itself. Otherwise each list is scanned for all queries.
  bool takes_tours() const;
  size_t bytes_per_query() const;
};

// The whole query path for the queries `begin` to `end`, on one thread: transform, choose cells,
// scan, refine, sort.
void search_tile(const TilePlan& plan, size_t begin, size_t end, FoundRows& found,
                 const Context& context);

}  // namespace nearfield
