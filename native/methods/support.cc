#include "methods/support.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <iostream>

#include "base/mapped_file.h"
#include "index/distortion.h"
#include "index/tour_planner.h"

namespace nearfield::methods {
namespace {

const Context& context() { return test_context(available_threads()); }

// The values of a .bvecs or .ivecs file, without the counts.
template <typename Value>
std::vector<Value> read_vecs(const std::string& path, size_t& width) {
  const MappedFile file(path);
  ByteReader reader(file.bytes());
  std::vector<Value> values;
  while (reader.remaining() > 0) {
    width = reader.get<uint32_t>();
    for (size_t i = 0; i < width; ++i) values.push_back(reader.get<Value>());
  }
  return values;
}

void print(const std::string& name, double value, const std::string& bound) {
  std::cout << R"({"name":")" << name << R"(","value":)" << value << bound << "}\n" << std::flush;
}

}  // namespace

Dataset::Dataset(const std::string& folder)
    : base_(read_vecs<uint8_t>(folder + "/base.bvecs", dimension_)),
      queries_(read_vecs<uint8_t>(folder + "/query.bvecs", dimension_)) {
  size_t width = 0;
  const std::vector<uint32_t> truth = read_vecs<uint32_t>(folder + "/truth-l2.ivecs", width);
  for (size_t first = 0; first < truth.size(); first += width) nearest_.push_back(truth[first]);
}

TestIndex Dataset::build(const std::string& spec, size_t partitions) const {
  return {spec, base(), {.threads = available_threads(), .partitions = partitions}};
}

void report(const std::string& name, double value) { print(name, value, ""); }
void at_least(const std::string& name, double value, double bound) {
  print(name, value, concat(R"(,"atLeast":)", bound));
}
void at_most(const std::string& name, double value, double bound) {
  print(name, value, concat(R"(,"atMost":)", bound));
}

Shortlist shortlist_of(const Dataset& data, const TestIndex& index, const SearchParams& params) {
  const Matrix queries = unseen_rows(data, index.model);
  const std::vector<const Member*> members = index.segments.chosen({});
  const SearchRequest request = {data.queries(), 1, false, params};
  TourPlanner planner(index.model.partitioner(), members, request);
  double codes = 0;
  double found = 0;
  for (size_t query = 0; query < queries.rows(); ++query) {
    planner.plan(query, queries.row(query), [&](const Itinerary& itinerary) {
      for (const auto& [member, lists] : itinerary.legs) {
        for (const ShortList& list : lists) {
          const auto ids = member->segment->columns().ids.short_numbers;
          codes += list.end - list.begin;
          found += std::ranges::count(ids.subspan(list.begin, list.end - list.begin),
                                      data.nearest(query));
        }
      }
    });
  }
  const auto count = static_cast<double>(queries.rows());
  return {codes / count, 1 - found / count};
}

double misses_at(const Dataset& data, const TestIndex& index, double codes, double keep_share) {
  Shortlist below = {0, 1};
  for (size_t nprobe = 1;; nprobe += 1 + nprobe / 8) {
    const Shortlist above =
        shortlist_of(data, index, {{"nprobe", nprobe}, {"keep_share", keep_share}});
    if (above.codes >= codes) {
      return std::lerp(below.misses, above.misses,
                       (codes - below.codes) / (above.codes - below.codes));
    }
    below = above;
  }
}

Shortlist usual_shortlist(const Dataset& data, const TestIndex& index) {
  for (size_t nprobe = 1;; ++nprobe) {
    const Shortlist shortlist = shortlist_of(data, index, {{"nprobe", nprobe}});
    if (shortlist.misses <= 0.25) return shortlist;
  }
}

double share_with_other_rows(const Dataset& data, const TestIndex& index, const TestIndex& other,
                             double nprobe) {
  constexpr size_t kQueries = 500;
  const SearchRequest request = {data.queries(), 1, false, {{"nprobe", nprobe}}};
  double differing = 0;
  for (size_t query = 0; query < kQueries; ++query) {
    differing += scanned_ids(index, request, query) != scanned_ids(other, request, query) ? 1 : 0;
  }
  return differing / kQueries;
}

Matrix unseen_rows(const Dataset& data, const Model& model) {
  return model.space().prepare(data.queries(), 0).centred;
}

double offset_energy(const Dataset& data, const TestIndex& index) {
  Matrix rows = unseen_rows(data, index.model);
  index.model.place(rows);
  return mean_squared_norm(rows.view());
}

double coding_error(const Dataset& data, const TestIndex& index) {
  return distortion(index.model, data.queries(), context());
}

Scores compare_with_decoded(const Dataset& data, const TestIndex& index) {
  constexpr size_t kQueries = 8;
  const size_t rows = data.base().count;
  const size_t dimension = data.base().dimension;
  const Matrix queries = unseen_rows(data, index.model);
  Matrix distances(kQueries, rows);
  std::vector<float> squared_norms(rows);
  for (const Member& member : index.segments.members()) {
    for (uint32_t row = 0; row < member.segment->rows(); ++row) {
      const std::vector<float> decoded = decoded_row(index.model, *member.segment, row);
      const uint64_t id = RowRef{&member, row}.id().number;
      squared_norms[id] = dot(decoded.data(), decoded.data(), dimension);
      for (size_t query = 0; query < kQueries; ++query) {
        distances.row(query)[id] = squared_distance(queries.row(query), decoded.data(), dimension);
      }
    }
  }

  Scores scores = {0, 0};
  for (size_t query = 0; query < kQueries; ++query) {
    const auto off_by = [&](const Hits& hits, size_t rank, double distance) {
      return std::fabs(hits.distances[rank] - distance) /
             (dot(queries.row(query), queries.row(query), dimension) +
              squared_norms[hits.ids.numbers[rank]]);
    };
    const Rows one = data.queries().slice(query, query + 1);
    const Hits all = index.search({one, rows, false, {}});
    for (size_t rank = 0; rank < rows; ++rank) {
      scores.worst_error = std::max(
          scores.worst_error, off_by(all, rank, distances.row(query)[all.ids.numbers.at(rank)]));
    }
    const Hits best = index.search({one, 100, false, {{"max_codes", rows}}});
    std::partial_sort(distances.row(query), distances.row(query) + 100, distances.row(query + 1));
    for (size_t rank = 0; rank < 100; ++rank) {
      scores.worst_rank_error =
          std::max(scores.worst_rank_error, off_by(best, rank, distances.row(query)[rank]));
    }
  }
  return scores;
}

double recall_at_10(const Dataset& data, const TestIndex& index, const SearchParams& params) {
  const Hits hits =
      search(index.model, index.segments, {data.queries(), 10, false, params}, context());
  double found = 0;
  for (size_t i = 0; i < hits.ids.numbers.size(); ++i) {
    found += hits.ids.numbers[i] == data.nearest(i / 10) ? 1 : 0;
  }
  return found / static_cast<double>(data.queries().count);
}

}  // namespace nearfield::methods
