#include <algorithm>
#include <cmath>
#include <ctime>

#include "graph/graph_search.h"
#include "math/distances.h"
#include "methods/support.h"
#include "testing/ads_scans.h"

namespace nearfield::methods {
namespace {

constexpr size_t kQueries = 1000;
constexpr size_t kNeighbours = 10;

// Whole numbers would be stored and compared as bytes. Adding a half to all changes no distance.
Matrix as_floats(const Rows& rows) {
  Matrix floats(rows.count, rows.dimension);
  widen(rows, floats.row(0));
  for (float& value : floats.values()) value += 0.5F;
  return floats;
}

// An index, and what it is asked.
struct Contestant {
  const TestIndex& index;
  SearchRequest request;

  Hits hits() const { return index.search(request); }

  // Of the processor, for each query.
  double microseconds(size_t batch) const {
    const std::clock_t start = std::clock();
    SearchRequest part = request;
    for (size_t first = 0; first < request.queries.count; first += batch) {
      part.queries = request.queries.slice(first, std::min(request.queries.count, first + batch));
      index.search(part);
    }
    return 1e6 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC /
           static_cast<double>(request.queries.count);
  }
  double best_microseconds(size_t batch) const {
    return std::min(microseconds(batch), microseconds(batch));
  }
};

// A data set as floats, with its true neighbours.
class FloatSet {
 public:
  FloatSet(const Dataset& data, size_t rows)
      : base_(as_floats(data.base().slice(0, rows))),
        queries_(as_floats(data.queries().slice(0, kQueries))),
        truth_(TestIndex("Flat", data.base().slice(0, rows))
                   .search({data.queries().slice(0, kQueries), kNeighbours, true, {}})) {}

  MatrixView base() const { return base_.view(); }
  MatrixView queries() const { return queries_.view(); }
  TestIndex build(const std::string& spec) const {
    return {spec, as_rows(base()), {.threads = available_threads()}};
  }
  SearchRequest request(const SearchParams& params) const {
    return {as_rows(queries()), kNeighbours, false, params};
  }

  double recall_of(const Hits& hits) const {
    double found = 0;
    for (size_t i = 0; i < hits.ids.numbers.size(); ++i) {
      found += distance_of(hits, i) <= truth_.distances[(i / kNeighbours + 1) * kNeighbours - 1];
    }
    return found / (kQueries * kNeighbours);
  }

  double worst_error_of(const Hits& hits) const {
    double worst = 0;
    for (size_t i = 0; i < hits.ids.numbers.size(); ++i) {
      const double exact = distance_of(hits, i);
      worst = std::max(worst, std::fabs(hits.distances[i] - exact) / std::max(exact, 1.0));
    }
    return worst;
  }

 private:
  double distance_of(const Hits& hits, size_t hit) const {
    return plain_distance(Metric::l2, queries_.row(hit / kNeighbours),
                          base_.row(hits.ids.numbers[hit]), base_.columns());
  }

  Matrix base_;
  Matrix queries_;
  Hits truth_;
};

// The share of coordinates that a scan reads if it leaves a row once its sum passes the k-th best.
double share_with_exact_exit(MatrixView base, MatrixView queries) {
  double read = 0;
  for (size_t query = 0; query < queries.rows; ++query) {
    KthBest best(kNeighbours);
    for (size_t row = 0; row < base.rows; ++row) {
      float sum = 0;
      size_t done = 0;
      while (done < base.columns && sum <= best.bound()) {
        const size_t width = std::min(kStepFloats, base.columns - done);
        sum += squared_distance(queries.row(query) + done, base.row(row) + done, width);
        done += width;
      }
      best.offer(sum);
      read += static_cast<double>(done);
    }
  }
  return read / static_cast<double>(queries.rows * base.rows * base.columns);
}

void check_flat(const FloatSet& data) {
  const TestIndex index = data.build("ADS");
  SearchRequest request = data.request({});
  const Hits hits = index.search(request);
  at_most("ADS: worst relative error of a distance, in millionths", 1e6 * data.worst_error_of(hits),
          100);
  at_least("ADS: recall of a flat scan", data.recall_of(hits), 0.995);
  at_most("ADS: share of coordinates that it reads", count_sampled(index, request).share(), 0.12);
  constexpr size_t kFew = 100;
  request.queries = request.queries.slice(0, kFew);
  at_most("ADS: those over an exact early exit's, on raw pixels",
          count_sampled(index, request).share() /
              share_with_exact_exit(data.base(), data.queries().slice(0, kFew)),
          0.5);
}

void report_speedups(const std::string& name, const Contestant& sampled,
                     const Contestant& baseline) {
  report(name + ", single queries", baseline.best_microseconds(1) / sampled.best_microseconds(1));
  report(name + ", in a batch",
         baseline.best_microseconds(kQueries) / sampled.best_microseconds(kQueries));
}

// Against the same lists of the bytes that the floats were made from.
void report_against_bytes(const std::string& name, const Contestant& sampled, const Dataset& bytes,
                          size_t rows) {
  const TestIndex index("IVF256,Flat", bytes.base().slice(0, rows),
                        {.threads = available_threads()});
  SearchRequest request = sampled.request;
  request.queries = bytes.queries().slice(0, kQueries);
  report_speedups(name, sampled, {index, request});
}

void check_lists(const FloatSet& data, const Dataset& bytes) {
  const SearchRequest request = data.request({{"nprobe", 16}});
  const TestIndex flat = data.build("IVF256,Flat");
  const TestIndex plain = data.build("IVF256,ADS_Plain");
  const TestIndex split = data.build("IVF256,ADS");
  const Contestant ivf = {flat, request};
  const Contestant plus_plus = {split, request};
  const double recall = data.recall_of(ivf.hits());
  at_most("IVF++: recall lost", recall - data.recall_of(plus_plus.hits()), 0.005);
  at_most("IVF++: share of coordinates that it reads", count_sampled(split, request).share(), 0.3);
  at_least("IVF++: speed over IVF, single queries",
           ivf.best_microseconds(1) / plus_plus.best_microseconds(1), 1.5);
  report("IVF++: speed over IVF, in a batch",
         ivf.best_microseconds(kQueries) / plus_plus.best_microseconds(kQueries));
  report_speedups("IVF++: speed over IVF+", plus_plus, {plain, request});
  report_against_bytes("IVF++: speed over IVF of bytes", plus_plus, bytes, data.base().rows);
}

// Passes no limit on, so that every row is read whole.
class WithoutLimits final : public QueryMeter {
 public:
  explicit WithoutLimits(QueryMeter& meter) : meter_(meter) {}

  void read(const Columns& columns) override { meter_.read(columns); }
  float start(size_t query) override { return meter_.start(query); }
  void prefetch(std::span<const uint32_t> rows) const override { meter_.prefetch(rows); }
  void measure(std::span<const uint32_t> rows, float* out) override { meter_.measure(rows, out); }

 private:
  QueryMeter& meter_;
};

// The coordinates that the walks of a search read.
double count_walked(const Contestant& walks, bool is_limited) {
  const Model& model = walks.index.model;
  const Queries queries = model.space().prepare(walks.request.queries, 0);
  const ScanSetup setup = {queries.centred.view(), Metric::l2, walks.request.params};
  const std::unique_ptr<QueryMeter> meter = model.codec().meter(setup);
  WithoutLimits unlimited(*meter);
  NothingToRescore rescorer;
  Shortlists shortlists(kQueries, kNeighbours, walks.index.segments, rescorer);
  QueryMeter& used = is_limited ? *meter : unlimited;
  RowFeeder feeder(
      kQueries, used, [](size_t /*query*/, float error) { return error; }, shortlists,
      test_context());
  for (const Member* member : walks.index.segments.chosen({})) {
    feeder.read(*member);
    walk_graph(*model.graph(),
               {model.space(), queries, setup, model.codec(), used, false, kNeighbours}, *member,
               feeder);
  }
  return static_cast<double>(dynamic_cast<const AdsMeter&>(*meter).dimensions_read());
}

void check_graphs(const FloatSet& data) {
  const SearchRequest request = data.request({{"ef_search", 200}});
  const TestIndex flat = data.build("HNSW16,Flat");
  const TestIndex plain = data.build("HNSW16,ADS_Plain");
  const TestIndex steered = data.build("HNSW16,ADS");
  const Contestant hnsw = {flat, request};
  const Contestant plus = {plain, request};
  const Contestant plus_plus = {steered, request};
  const double recall = data.recall_of(hnsw.hits());
  const double whole = count_walked(plus, false);
  const double plus_share = count_walked(plus, true) / whole;
  at_most("HNSW+: recall lost", recall - data.recall_of(plus.hits()), 0.005);
  at_most("HNSW+: coordinates read, over HNSW's", plus_share, 0.999);
  report_speedups("HNSW+: speed over HNSW", plus, hnsw);
  const Hits hits = plus_plus.hits();
  at_most("HNSW++: recall lost", recall - data.recall_of(hits), 0.005);
  at_most("HNSW++: worst relative error of a distance, in millionths",
          1e6 * data.worst_error_of(hits), 100);
  at_most("HNSW++: coordinates read, over HNSW's", count_walked(plus_plus, true) / whole,
          plus_share);
  report_speedups("HNSW++: speed over HNSW", plus_plus, hnsw);
}

void check_refining(const FloatSet& data) {
  const SearchRequest request = data.request({{"nprobe", 16}, {"k_factor", 30}});
  const TestIndex whole = data.build("PCAR32,IVF256,SQ4,RFlat");
  const TestIndex sampled = data.build("PCAR32,IVF256,SQ4,Refine(ADS)");
  at_most("Refine(ADS): recall lost",
          data.recall_of(whole.search(request)) - data.recall_of(sampled.search(request)), 0.005);
  report_speedups("Refine(ADS): speed over RFlat", {sampled, request}, {whole, request});
}

void report_sift(const Dataset& sift) {
  constexpr size_t kRows = 200'000;
  const FloatSet data(sift, kRows);
  const SearchRequest request = data.request({{"nprobe", 16}});
  const TestIndex flat = data.build("IVF256,Flat");
  const TestIndex split = data.build("IVF256,ADS");
  report("IVF++ on SIFT: share of coordinates that it reads",
         count_sampled(split, request).share());
  report_speedups("IVF++ on SIFT: speed over IVF", {split, request}, {flat, request});
  report_against_bytes("IVF++ on SIFT: speed over IVF of bytes", {split, request}, sift, kRows);
}

}  // namespace

void check_adsampling(const Dataset& sift, const Dataset& fashion) {
  const FloatSet data(fashion, fashion.base().count);
  check_flat(data);
  check_lists(data, fashion);
  check_graphs(data);
  check_refining(data);
  report_sift(sift);
}

}  // namespace nearfield::methods
