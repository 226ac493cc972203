// Bridge graphs and LM-DiskANN.
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <set>

#include "base/mapped_file.h"
#include "base/random.h"
#include "graph/bridge_index.h"
#include "graph/bridge_walk.h"
#include "methods/support.h"
#include "scan/vector_meter.h"
#include "testing/churn.h"

namespace nearfield::methods {
namespace {

constexpr size_t kGraphQueries = 2000;

// A number from a file of `name value` lines under /proc/self.
double own_count(const std::string& file, const std::string& name) {
  std::ifstream lines("/proc/self/" + file);
  std::string word;
  while (lines >> word && word != name) continue;
  double count = 0;
  lines >> count;
  return count;
}

struct WalkCosts {
  double distances;
  double bridges;
  double microseconds;
};

// At the least budget with which 90% of the walks meet the nearest row. Each is given the bridges
// that `bridges_for` returns, and crosses at most `most_bridges`.
WalkCosts cost_of_walks(const Dataset& sift, const Segment& segment,
                        const std::function<Bridges()>& bridges_for, size_t most_bridges) {
  constexpr size_t kMostVisits = 8192;
  const Matrix queries = checked_floats(sift.queries().slice(0, kGraphQueries), Metric::l2, 0);
  const LinkView links(segment.file().array<uint32_t>(kLinksSection, 20 * segment.rows()), 20);
  const auto meter = make_vector_meter(queries.view(), Metric::l2, {});
  meter->read(segment.columns());
  std::vector<size_t> needed(kGraphQueries, kMostVisits);
  double crossed = 0;
  const auto walk_all = [&](size_t budget, bool seeks_nearest) {
    for (size_t query = 0; query < kGraphQueries; ++query) {
      meter->start(query);
      size_t visits = 0;
      const auto found = [&](const ScoredNodes& met) {
        visits += met.count;
        for (size_t i = 0; seeks_nearest && i < met.count; ++i) {
          if (segment.columns().ids[met.nodes[i]].number != sift.nearest(query)) continue;
          needed[query] = visits;
          return false;
        }
        return visits < budget;
      };
      crossed += BridgeWalk(bridges_for(), links)
                     .run({queries.row(query), Metric::l2, most_bridges}, *meter, found);
    }
  };
  walk_all(kMostVisits, true);
  std::ranges::sort(needed);
  const size_t budget = needed[kGraphQueries * 9 / 10 - 1];
  crossed = 0;
  const auto start = std::chrono::steady_clock::now();
  walk_all(budget, false);
  const std::chrono::duration<double, std::micro> time = std::chrono::steady_clock::now() - start;
  return {static_cast<double>(budget), crossed / kGraphQueries, time.count() / kGraphQueries};
}

void check_bridge_gain(const Dataset& sift) {
  const TestIndex index = sift.build("Bridge20");
  const Segment& segment = *index.segments.members()[0].segment;
  const Bridges stored = stored_bridges(segment.file(), sift.base().dimension);
  const WalkCosts all = cost_of_walks(sift, segment, [&] { return stored; }, 8192);
  // The first that leads anywhere, as an empty one would end the walk.
  const Matrix queries = checked_floats(sift.queries().slice(0, kGraphQueries), Metric::l2, 0);
  std::vector<std::span<const uint32_t>> firsts;
  BridgeSequence sequence(stored.centres);
  for (size_t query = 0; query < kGraphQueries; ++query) {
    sequence.start(queries.row(query), Metric::l2);
    for (firsts.emplace_back(); firsts.back().empty();) firsts.back() = stored.of(sequence.pop());
  }
  // One bridge, which leads to the given rows.
  uint32_t end = 0;
  const auto leading_to = [&](std::span<const uint32_t> rows) {
    end = rows.size();
    return Bridges{stored.centres.slice(0, 1), {&end, 1}, rows};
  };
  size_t turn = 0;
  const WalkCosts first =
      cost_of_walks(sift, segment, [&] { return leading_to(firsts[turn++ % kGraphQueries]); }, 1);
  Random random(1);
  std::vector<uint32_t> entries(20);
  const WalkCosts plain = cost_of_walks(
      sift, segment,
      [&] {
        for (uint32_t& entry : entries) entry = random.below(segment.rows());
        return leading_to(entries);
      },
      1);

  const std::string name = "Bridge20, 1-NN accuracy 0.90: ";
  at_most(name + "distances ÷ those from 20 random entries", all.distances / plain.distances, 0.8);
  report(name + "distances", all.distances);
  report(name + "distances with the first bridge only", first.distances);
  report(name + "bridges crossed", all.bridges);
  report(name + "microseconds", all.microseconds);
  report(name + "microseconds from random entries", plain.microseconds);
  const std::set<uint32_t> linked(stored.nodes.begin(), stored.nodes.end());
  report("Bridge20: share of rows on a bridge",
         static_cast<double>(linked.size()) / static_cast<double>(segment.rows()));
}

void check_bridge_cells(const Dataset& sift) {
  const TestIndex index = sift.build("IVF16384_Bridge,PQ8");
  const auto recall_at_100 = [&](const SearchParams& params) {
    const Hits hits = index.search({sift.queries().slice(0, kGraphQueries), 100, false, params});
    double found = 0;
    for (size_t query = 0; query < kGraphQueries; ++query) {
      found += std::count(&hits.ids.numbers[hits.offsets[query]],
                          &hits.ids.numbers[hits.offsets[query + 1] - 1] + 1, sift.nearest(query));
    }
    return found / kGraphQueries;
  };
  SearchParams params = {{"nprobe", 200}, {"max_codes", 10000}};
  const double walked = recall_at_100(params);
  const Matrix queries = unseen_rows(sift, index.model);
  const std::unique_ptr<Guide> guide = index.model.partitioner().guide();
  std::vector<uint32_t> cells;
  double measured = 0;
  for (size_t query = 0; query < kGraphQueries; ++query) {
    guide->start(queries.row(query));
    measured += static_cast<double>(guide->choose(params, cells));
  }
  params["max_visits"] = 16384;
  const std::string name = "IVF16384_Bridge,PQ8, 10,000 codes: ";
  report(name + "R@100", walked);
  at_most(name + "R@100 lost to the walk", recall_at_100(params) - walked, 0.02);
  at_most(name + "share of centroids measured", measured / kGraphQueries / 16384, 0.25);
}

// A folder with an index's files, which goes when this does.
struct OnDisk {
  OnDisk(const TestIndex& index, const Rows& queries)
      : folder(std::filesystem::temp_directory_path() / concat("nearfield-disk-", getpid())) {
    std::filesystem::create_directory(folder);
    std::ofstream(folder / "model", std::ios::binary) << as_text(index.model_file);
    std::ofstream(folder / "segment", std::ios::binary) << as_text(index.segment_files[0]);
    std::ofstream(folder / "queries", std::ios::binary)
        << as_text({queries.data, queries.count * queries.row_bytes()});
  }
  OnDisk(const OnDisk&) = delete;
  OnDisk& operator=(const OnDisk&) = delete;
  ~OnDisk() { std::filesystem::remove_all(folder); }

  std::filesystem::path folder;
};

struct Footprint {
  double reads = 0;
  double anonymous_bytes = 0;
  double resident_bytes = 0;
};

Footprint search_in_new_process(const TestIndex& index, const Rows& queries) {
  const OnDisk files(index, queries);
  const std::string command = concat("/proc/", getpid(), "/exe footprint ", files.folder);
  // NOLINTNEXTLINE(bugprone-command-processor): the command is this program.
  const std::unique_ptr<FILE, int (*)(FILE*)> child(popen(command.c_str(), "r"), pclose);
  Footprint found;
  if (!child || std::fread(&found, sizeof found, 1, child.get()) != 1) {
    fail(ErrorCode::internal, "the search in a new process failed");
  }
  return found;
}

double recall_of(const TestIndex& index, const Rows& queries, double width) {
  const Hits exact = index.search({queries, 10, true});
  const Hits found = index.search({queries, 10, false, {{"ef_search", width}}});
  double near = 0;
  for (size_t i = 0; i < found.distances.size(); ++i) {
    near += found.distances[i] <= exact.distances[i / 10 * 10 + 9] ? 1 : 0;
  }
  return near / static_cast<double>(exact.distances.size());
}

}  // namespace

void check_bridge(const Dataset& sift) {
  check_bridge_gain(sift);
  check_bridge_cells(sift);
}

void print_footprint(const std::string& folder) {
  const Model model = Model::load(MappedFile(folder + "/model").bytes(), test_context());
  const MappedFile values(folder + "/queries");
  const size_t dimension = model.space().dimension();
  const Rows queries = {values.bytes().data(), values.bytes().size() / dimension, dimension,
                        ElementType::uint8};
  SegmentSet set;
  set.add(Segment::map(folder + "/segment", model.segment_shape()), {});
  const double calls = own_count("io", "syscr:");
  search(model, set, {queries, 10, false, {{"ef_search", 100}}}, test_context());
  const Footprint found = {(own_count("io", "syscr:") - calls) / static_cast<double>(queries.count),
                           1024 * own_count("status", "RssAnon:"),
                           1024 * own_count("status", "VmRSS:")};
  std::fwrite(&found, sizeof found, 1, stdout);
}

void check_lm_diskann(const Dataset& sift) {
  const std::string spec = "LMDiskANN64,PQ32";
  const size_t threads = available_threads();
  const Rows queries = sift.queries().slice(0, kGraphQueries);
  const Rows few = sift.base().slice(0, sift.base().count / 10);
  TestIndex small(spec, few, {.threads = threads});
  const Footprint before = search_in_new_process(small, queries);
  const double fresh = recall_of(small, queries, 20);
  for (size_t cycle = 0; cycle < 5; ++cycle) churn(small, few, cycle, threads);
  report(spec + ", 100k rows: recall at L = 20", fresh);
  at_most(spec + ": lost after replacing a tenth five times", fresh - recall_of(small, queries, 20),
          0.02);

  const TestIndex large = sift.build(spec);
  const Footprint after = search_in_new_process(large, queries);
  at_least(spec + ", 1M rows: recall at L = 100", recall_of(large, queries, 100), 0.95);
  at_most(spec + ": reads of a query, of blocks and of its 10 ids", after.reads, 200);
  const auto added = static_cast<double>(sift.base().count - few.count);
  at_most(spec + ": resident bytes for each added row",
          (after.resident_bytes - before.resident_bytes) / added, 4);
  report(spec + ": those that are not page cache",
         (after.anonymous_bytes - before.anonymous_bytes) / added);
  report(spec + ": bytes on disk for each row", static_cast<double>(large.segment_files[0].size()) /
                                                    static_cast<double>(sift.base().count));
}

}  // namespace nearfield::methods
