#include "index/tile_search.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "codec/estimating_codec.h"
#include "codec/sorted_codec.h"
#include "graph/graph_search.h"
#include "index/device_scan.h"
#include "index/expect_finite.h"
#include "index/list_schedule.h"
#include "index/query_by_query.h"
#include "index/sort_hits.h"
#include "index/tour_planner.h"
#include "math/distances.h"
#include "refine/original_refiner.h"
#include "scan/margin.h"
#include "scan/row_scanner.h"
#include "scan/vector_meter.h"
#include "segment/cell_owners.h"

namespace nearfield {
namespace {

// Only damaged data gives NaN, but sorting must never see one.
void replace_nans(float* scores, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    scores[i] = std::isnan(scores[i]) ? std::numeric_limits<float>::infinity() : scores[i];
  }
}

// The engine sets `measure_originals` for a radius, whose boundary needs true distances.
const Refiner* refiner_of(const Model& model, const SearchRequest& request) {
  if (request.exact) return nullptr;
  if (!request.params.contains("measure_originals")) return model.refiner();
  static const std::unique_ptr<Refiner> original = make_original_refiner({});
  return original.get();
}

class TileSearch final : private Rescorer {
 public:
  TileSearch(const TilePlan& plan, size_t begin, size_t end, const Context& context)
      : plan_(plan),
        model_(plan.model),
        segments_(plan.segments),
        request_(plan.request),
        context_(context),
        first_query_(begin),
        count_(end - begin),
        scans_vectors_(request_.exact || model_.searches_vectors()),
        uses_structure_(model_.structure() != nullptr && (!request_.exact || model_.is_exact())),
        refiner_(refiner_of(model_, request_)),
        queries_(model_.space().prepare(request_.queries.slice(begin, end), begin)),
        shortlists_(count_, plan.shortlist_size, segments_, *this) {
    coded_ = queries_.centred.view();
    expect_finite(coded_);
    if (model_.transform() != nullptr && !request_.exact) {
      transformed_ = model_.transform_queries(coded_);
      coded_ = transformed_.view();
      expect_finite(coded_);
    }
    anchor_.resize(coded_.columns);
    members_ =
        plan.on_device != nullptr ? plan.on_device->left_over : segments_.chosen(request_.members);
    std::erase_if(members_, [](const Member* member) { return member->live_rows == 0; });
    if (!uses_structure_ && !plan.takes_tours() && needs_scanner()) make_scanner();
    for (size_t query = 0; query < count_ && !request_.bounds.empty(); ++query) {
      shortlists_.set_bound(query, request_.bounds[begin + query]);
    }
  }

  void run(FoundRows& found) {
    if (plan_.on_device != nullptr) {
      unsettled_ = scan_on_device(plan_, {first_query_, queries_, coded_, *this, shortlists_});
    }
    if (!members_.empty()) scan_members();
    if (refiner_ != nullptr) {
      refine_all(found);
      return;
    }
    for (size_t query = 0; query < count_; ++query) {
      const Candidates best = finish(query, found);
      for (size_t i = 0; !scans_vectors_ && i < best.size; ++i) {
        best.scores[i] = model_.space().to_distance(best.scores[i], queries_.shifts[query]);
      }
      write_sorted(query, best, found);
    }
  }

  // The queries that got no answer, as their margin holds more rows than a shortlist.
  const std::vector<size_t>& overflowed() const { return overflowed_; }
  // Those whose answer may be wrong, as more rows tie for it than a GPU gives.
  const std::vector<size_t>& unsettled() const { return unsettled_; }

 private:
  // A GPU that rounds queries as the scanner does has the scanner's errors.
  bool needs_scanner() const {
    return !members_.empty() || (plan_.on_device != nullptr && plan_.on_device->rounds_queries());
  }

  void scan_members() {
    if (uses_structure_) {
      search_structures();
    } else if (scanner_ == nullptr) {
      scan_tours();
    } else if (request_.chooses_cells()) {
      scan_cells();
    } else {
      scan_everything();
    }
  }

  // How far a table's rounding may go unmended. A refiner measures its shortlist anyway, and the
  // rounding is normally lost in the codec's own error. It is not for a query far from the mean
  // when the cells are small. A margin is meant for the rounded scores. A decoder adds too little
  // to make up for any.
  float tolerated_error() const {
    if (refiner_ == nullptr || refiner_->is_decoder()) return 0;
    const bool may_matter = model_.space().part_metric() == Metric::l2 &&
                            model_.partitioner().cell_count() > 1 &&
                            !request_.params.contains("margin");
    return may_matter ? 0.5F * model_.coded_energy() : kNoLimit;
  }

  float error_to_mend(size_t query, float error) const {
    const float shift_rounding = 0x1p-22F * std::fabs(queries_.shifts[query]);
    return error > tolerated_error() ? error + shift_rounding : 0;
  }

  std::unique_ptr<Scanner> vector_scanner() const {
    return make_row_scanner(queries_.original.view(), model_.space().metric(), {});
  }

  ScanSetup scan_setup() const { return {coded_, model_.space().part_metric(), request_.params}; }

  void make_scanner() {
    scanner_ = scans_vectors_ ? vector_scanner() : model_.codec().scanner(scan_setup());
    takes_whole_lists_ =
        !scans_vectors_ && dynamic_cast<const SortedCodec*>(&model_.codec()) != nullptr;
    for (size_t query = 0; query < count_; ++query) {
      shortlists_.set_error(query, error_to_mend(query, scanner_->error(query)));
    }
  }

  // Members whose graph or tree is not worth using are scanned.
  void search_structures() {
    const std::unique_ptr<QueryMeter> meter =
        scans_vectors_ ? make_vector_meter(queries_.original.view(), model_.space().metric(), {})
                       : model_.codec().meter(scan_setup());
    RowFeeder feeder(
        count_, *meter, [this](size_t query, float error) { return error_to_mend(query, error); },
        shortlists_, context_);
    std::vector<const Member*> left_over;
    for (const Member* member : members_) {
      feeder.read(*member);
      if (search_structure(*member, *meter, feeder)) continue;
      if (scans_vectors_ && model_.tree() != nullptr) {
        left_over.push_back(member);
        continue;
      }
      for (size_t query = 0; query < count_; ++query) {
        feeder.start(query);
        feeder.scan(member->all_rows());
      }
    }
    if (left_over.empty()) return;
    members_ = std::move(left_over);
    make_scanner();
    scan_everything();
  }

  bool search_structure(const Member& member, QueryMeter& meter, RowFeeder& feeder) const {
    if (request_.every_cell && !model_.is_exact()) return false;
    if (const Tree* tree = model_.tree()) {
      return tree->search({scans_vectors_ ? queries_.original.view() : coded_,
                           model_.space().metric(), request_.params, shortlists_.keep()},
                          member, feeder);
    }
    return walk_graph(
        *model_.graph(),
        {model_.space(), queries_, scan_setup(), model_.codec(), meter, scans_vectors_,
         shortlists_.keep(),
         request_.own_rows.empty() ? request_.own_rows : request_.own_rows.subspan(first_query_)},
        member, feeder);
  }

  void scan_tours() {
    const Levels* terms = model_.term_levels();
    const Levels* lambdas = model_.partitioner().form().lambdas;
    const std::unique_ptr<TourScanner> scanner =
        scans_vectors_
            ? scan_list_by_list(vector_scanner())
            : model_.codec().tour_scanner(
                  {scan_setup(), queries_.shifts, terms != nullptr ? terms->data() : nullptr,
                   lambdas != nullptr ? lambdas->data() : nullptr, tolerated_error()});
    TourPlanner planner(model_.partitioner(), members_, request_);
    for (size_t query = 0; query < count_; ++query) {
      scanner->start(query);
      planner.plan(first_query_ + query, coded_.row(query), [&](const Itinerary& itinerary) {
        context_.throw_if_cancelled();
        scanner->scan(itinerary, shortlists_);
      });
    }
  }

  void scan(ListVisit visit) {
    constexpr uint32_t kRowsBetweenChecks = 1 << 15;
    const uint32_t end = visit.rows.end;
    visit.rows = visit.member->with_mask(visit.rows);
    if (takes_whole_lists_) return scan_whole(visit);
    for (; visit.rows.begin < end; visit.rows.begin = visit.rows.end) {
      context_.throw_if_cancelled();
      visit.rows.end = end;
      if (end - visit.rows.begin > kRowsBetweenChecks) {
        visit.rows.end = visit.member->skip_live(visit.rows, kRowsBetweenChecks);
      }
      scanner_->scan(visit, shortlists_);
    }
  }

  void scan_whole(ListVisit visit) {
    constexpr size_t kQueriesBetweenChecks = 16;
    for (auto rest = visit.queries; !rest.empty(); rest = rest.subspan(visit.queries.size())) {
      context_.throw_if_cancelled();
      visit.queries = rest.first(std::min(rest.size(), kQueriesBetweenChecks));
      scanner_->scan(visit, shortlists_);
    }
  }

  void scan_everything() {
    std::vector<uint32_t> all(count_);
    std::iota(all.begin(), all.end(), 0);
    for (const Member* member : members_) {
      if (request_.exact || !model_.codec().codes_offsets()) {
        scan({member, member->all_rows(), nullptr, all});
        continue;
      }
      member->segment->lists().for_each_cell([&](uint32_t cell, RowRange rows) {
        if (!member->has_live(rows)) return;
        scan({member, rows, model_.partitioner().anchor(cell, 0, anchor_.data()), all});
      });
    }
  }

  void scan_cells() {
    const Partitioner& partitioner = model_.partitioner();
    Probes probes;
    if (request_.probes != nullptr) {
      probes.append(*request_.probes, first_query_, first_query_ + count_);
    } else {
      probes = partitioner.route(coded_, request_.params);
    }
    const CellOwners owners(members_);
    // A long list is scanned in pieces, between which a search can be cancelled.
    const bool are_lists_long = segments_.live_rows() / partitioner.cell_count() > (1 << 20);
    if (scanner_->streams() && !are_lists_long &&
        share_few_cells(probes, partitioner.cell_count())) {
      return scan_query_by_query(probes, partitioner, coded_.columns, owners, *scanner_,
                                 shortlists_, context_);
    }
    const ListSchedule schedule(probes, partitioner.cell_count());
    // Each list is scanned one step late, while the next is on its way from memory.
    ListVisit waiting;
    uint32_t waiting_cell = 0;
    const auto scan_waiting = [&] {
      if (waiting.member == nullptr) return;
      waiting.anchor = partitioner.anchor(waiting_cell, 0, anchor_.data());
      scan(waiting);
    };
    for (size_t step = 0; step < schedule.size(); ++step) {
      const uint32_t cell = schedule.cell(step);
      owners.for_each(cell, [&](const Member& member) {
        const ListTable& lists = member.segment->lists();
        const RowRange rows = lists.rows(lists.of_cell(cell));
        if (rows.begin == rows.end || (member.hidden && !member.has_live(rows))) return;
        scanner_->prefetch(member, rows);
        scan_waiting();
        waiting = {&member, rows, nullptr, schedule.queries(step)};
        waiting_cell = cell;
      });
    }
    scan_waiting();
  }

  void rescore(size_t query, std::span<const uint32_t> positions, float* scores) override {
    const size_t dimension = coded_.columns;
    std::vector<uint8_t> code(model_.codec().layout().code_bytes);
    Matrix scratch(2, dimension);
    float* decoded = scratch.row(0);
    const Metric metric = model_.space().part_metric();
    const EstimatingCodec* estimator = estimator_of(model_.codec(), metric);
    for (size_t i = 0; i < positions.size(); ++i) {
      const RowRef ref = segments_.locate(positions[i]);
      ref.columns().layout.read(ref.columns().codes, ref.row, code.data());
      model_.codec().decode(code.data(), decoded);
      const float own_error = estimator != nullptr ? estimator->error_share(code.data()) *
                                                         dot(decoded, decoded, dimension)
                                                   : 0;
      if (model_.codec().codes_offsets()) {
        const uint32_t list = ref.member->segment->lists().number_of_row(ref.row);
        const float* anchor = model_.partitioner().anchor(list, 0, scratch.row(1));
        for (size_t j = 0; j < dimension; ++j) decoded[j] += anchor[j];
      }
      float score = distance(metric, coded_.row(query), decoded, dimension);
      if (estimator != nullptr) score = std::max(score - own_error, 0.0F);
      // Rounded as the final distance will be, so that rows tie here if they tie when shards merge.
      const float shift = queries_.shifts[query];
      scores[i] = (score + shift) - shift;
    }
    replace_nans(scores, positions.size());
  }

  Candidates finish(size_t query, FoundRows& found) {
    const Candidates best = shortlists_.finish(query);
    found.bounds[first_query_ + query] =
        best.size == shortlists_.keep() ? *std::max_element(best.scores, best.scores + best.size)
                                        : std::numeric_limits<float>::infinity();
    return best;
  }

  void apply_margin(size_t query, Candidates& rows) {
    const double margin = param_or(request_.params, "margin", -1);
    if (margin < 0) return;
    const auto distance = static_cast<float>(std::min(margin, 1e38));
    keep_within_margin(rows, request_.k, model_.space().from_distance(distance, 0));
    if (rows.size < shortlists_.keep()) return;
    overflowed_.push_back(first_query_ + query);
    rows.size = 0;
  }

  // Fetches the rows of one query while it measures those of the one before.
  void refine_all(FoundRows& found) {
    struct Stage {
      Candidates candidates;
      std::vector<RowRef> rows;
    };
    const std::unique_ptr<TileRefiner> refiner =
        refiner_->for_tile({model_.space(), queries_, request_.params, request_.k});
    const auto put_best_first = [&](const Candidates& rows) {
      ranked_.resize(rows.size);
      for (size_t i = 0; i < rows.size; ++i) ranked_[i] = {rows.scores[i], rows.positions[i]};
      sort_hits(ranked_, segments_);
      for (size_t i = 0; i < rows.size; ++i) rows.positions[i] = ranked_[i].position;
    };
    Stage fetching = {};
    Stage measuring = {};
    for (size_t query = 0; query <= count_; ++query) {
      std::swap(fetching, measuring);
      if (query < count_) {
        fetching.candidates = finish(query, found);
        apply_margin(query, fetching.candidates);
        if (refiner->wants_best_first()) put_best_first(fetching.candidates);
        fetching.rows.resize(fetching.candidates.size);
        for (size_t i = 0; i < fetching.rows.size(); ++i) {
          fetching.rows[i] = segments_.locate(fetching.candidates.positions[i]);
        }
        refiner->prefetch(fetching.rows);
      }
      if (query == 0) continue;
      context_.throw_if_cancelled();
      Candidates& best = measuring.candidates;
      refiner->measure(query - 1, measuring.rows, best.scores);
      replace_nans(best.scores, best.size);
      best.keep_best(request_.k, segments_);
      write_sorted(query - 1, best, found);
    }
  }

  void write_sorted(size_t query, const Candidates& best, FoundRows& found) {
    ranked_.resize(best.size);
    for (size_t i = 0; i < best.size; ++i) ranked_[i] = {best.scores[i], best.positions[i]};
    sort_hits(ranked_, segments_);
    const size_t start = (first_query_ + query) * request_.k;
    found.counts[first_query_ + query] = static_cast<uint32_t>(best.size);
    for (size_t i = 0; i < best.size; ++i) {
      found.distances[start + i] = ranked_[i].score;
      found.positions[start + i] = ranked_[i].position;
    }
  }

  const TilePlan& plan_;
  const Model& model_;
  const SegmentSet& segments_;
  const SearchRequest& request_;
  const Context& context_;
  size_t first_query_;
  size_t count_;
  bool scans_vectors_;
  bool uses_structure_;
  const Refiner* refiner_;

  std::vector<const Member*> members_;
  Queries queries_;
  Matrix transformed_;
  // The queries in the space of the partitioner and the codec.
  MatrixView coded_;
  // Null when the queries take tours, or use graphs or trees.
  std::unique_ptr<Scanner> scanner_;
  bool takes_whole_lists_ = false;
  Shortlists shortlists_;
  std::vector<float> anchor_;
  std::vector<ScoredRow> ranked_;
  std::vector<size_t> overflowed_;
  std::vector<size_t> unsettled_;
};

}  // namespace

bool TilePlan::takes_tours() const {
  const Partitioner& partitioner = model.partitioner();
  if (request.exact) return false;
  if (request.every_cell) return partitioner.form().are_short && model.codec().codes_offsets();
  return partitioner.form().are_short ||
         (partitioner.cell_count() > 1 && request.params.contains("max_codes"));
}

size_t TilePlan::bytes_per_query() const {
  const size_t common = 8 * model.space().dimension() + Shortlists::bytes_per_query(shortlist_size);
  if (request.exact || takes_tours() || model.structure() != nullptr) return common;
  const size_t cells = request.every_cell ? 0 : model.partitioner().most_cells(request.params);
  return common + model.codec().bytes_per_query() + 4 * cells;
}

void search_tile(const TilePlan& plan, size_t begin, size_t end, FoundRows& found,
                 const Context& context) {
  TileSearch tile(plan, begin, end, context);
  tile.run(found);
  TilePlan longer = plan;
  longer.shortlist_size = std::min(8 * plan.shortlist_size, plan.segments.live_rows() + 1);
  for (const size_t query : tile.overflowed()) {
    search_tile(longer, query, query + 1, found, context);
  }
  TilePlan on_cpu = plan;
  on_cpu.on_device = nullptr;
  const std::vector<size_t>& again = tile.unsettled();
  for (size_t first = 0, last = 0; first < again.size(); first = ++last) {
    while (last + 1 < again.size() && again[last + 1] == again[last] + 1) ++last;
    search_tile(on_cpu, again[first], again[last] + 1, found, context);
  }
}

}  // namespace nearfield
