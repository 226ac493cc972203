#include "partition/bridge_ivf.h"

#include <algorithm>

#include "graph/bridge_walk.h"
#include "partition/walked_ivf.h"

namespace nearfield {
namespace {

constexpr size_t kUsualLinks = 20;
// How many centroids are measured: to place a row, and for each cell that a query wants.
constexpr size_t kLeastVisits = 256;
constexpr size_t kVisitsPerCell = 12;
// With more than this share of them, it is quicker to measure all.
constexpr size_t kLeastCellsPerVisit = 4;

class BridgeIvf final : public WalkedIvf {
 public:
  explicit BridgeIvf(const PartSetup& setup)
      : WalkedIvf(setup, "IVF"),
        degree_(checked_bridge_links(setup.numbers.size() > 1 ? setup.numbers[1] : kUsualLinks,
                                     "_Bridge")) {}

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    Matrix found = cluster(rows, seed, context);
    links_ =
        link_nearest({byte_pointer(found.row(0)), found.rows(), dimension()}, degree_, context);
    bridges_ = build_bridges(
        found.rows(), dimension(),
        [&](size_t cell, float* out) { std::copy_n(found.row(cell), dimension(), out); }, {},
        context);
    set_centroids(CentroidTable::compact(std::move(found), rows));
  }

  void save(ByteWriter& writer) const override {
    save_centroids(writer);
    writer.put_array(links_.span());
    writer.put(static_cast<uint32_t>(bridges_.centres.rows()));
    writer.put_array(bridges_.centres.values());
    writer.put_array(bridges_.ends.span());
    writer.put_array(bridges_.nodes.span());
  }

  // A walk checks the links as it meets them.
  void load(ByteReader& reader) override {
    const auto get_numbers = [&reader](size_t count) {
      ByteReader::expect(count * sizeof(uint32_t) <= reader.remaining());
      Buffer<uint32_t> numbers(count);
      reader.get_array(numbers.span());
      return numbers;
    };
    load_centroids(reader);
    links_ = get_numbers(cell_count() * degree_);
    const size_t centres = reader.get<uint32_t>();
    ByteReader::expect(centres >= 1 && centres <= kMostBridgeCentres);
    bridges_.centres = Matrix(centres, dimension());
    reader.get_array(bridges_.centres.values());
    bridges_.ends = get_numbers(bridge_count(centres, dimension()));
    bridges_.nodes = get_numbers(bridges_.ends.span().back());
  }

  void assign(MatrixView rows, const Assignment& out) const override {
    CentroidMeter meter(centroids(), Metric::l2, kRough);
    std::vector<uint32_t> nearest;
    for (size_t row = 0; row < rows.rows; ++row) {
      meter.aim_at(rows.row(row));
      find_nearest({rows.row(row), Metric::l2, meter, 1}, {}, nearest);
      out.lists[row] = nearest.empty() ? 0 : nearest[0];
    }
  }

  std::vector<std::string> param_names() const override {
    return {"nprobe", "max_visits", "max_codes"};
  }

 private:
  void walk(const Target& target, const SearchParams& params, Beam& beam) const override {
    const auto usual = static_cast<double>(kLeastVisits + kVisitsPerCell * target.count);
    const size_t budget = std::max(
        target.count, static_cast<size_t>(std::min(param_or(params, "max_visits", usual), 1e9)));
    if (kLeastCellsPerVisit * budget > cell_count()) return;
    beam.reset(target.count);
    size_t visits = 0;
    BridgeWalk(bridges_.view(), {links_.span(), degree_})
        .run({target.point, target.metric, budget}, target.meter, [&](const ScoredNodes& met) {
          for (size_t i = 0; i < met.count; ++i) {
            if (met.scores[i] < beam.bound()) beam.insert(met.scores[i], met.nodes[i]);
          }
          return (visits += met.count) < budget;
        });
  }

  size_t degree_;
  Buffer<uint32_t> links_;
  BuiltBridges bridges_;
};

}  // namespace

std::unique_ptr<Partitioner> make_bridge_ivf(const PartSetup& setup) {
  return std::make_unique<BridgeIvf>(setup);
}

}  // namespace nearfield
