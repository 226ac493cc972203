// A `TableCodec`'s scan of short lists. Lists share blocks, so the unit of work is a stretch of
// consecutive blocks. All that differs between its lists and rows is first spread into one float a
// row, and the codec's own kernel then runs over it once, as over one long list.
#include <algorithm>
#include <cmath>
#include <limits>

#include "codec/table_codec.h"

namespace nearfield {
namespace {

constexpr size_t kMostStretchRows = Itinerary::kMostListRows + 2 * kWideBlockRows;
// About this many bytes of codes are on their way from memory while others are scanned.
constexpr size_t kBytesAhead = 4096;
// The hardware follows a longer stretch by itself.
constexpr size_t kMostFetchedBytes = 2048;

class TableTourScanner final : public TourScanner {
 public:
  TableTourScanner(const TableCodec& codec, const TourSetup& setup)
      : codec_(codec),
        setup_(setup),
        use_(kernels()),
        kernel_(codec.kernel()),
        layout_(codec.layout()),
        most_fetched_bytes_(
            codec.scanned_bytes() < layout_.code_bytes
                ? std::min(kMostFetchedBytes, codec.scanned_bytes() * layout_.block_rows)
                : kMostFetchedBytes),
        factor_(setup.metric == Metric::l2 ? -2 : -1),
        least_score_(setup.metric == Metric::l2 ? 0 : std::numeric_limits<float>::lowest()),
        entries_(round_up(codec.bytes_per_query(), kCacheLineBytes)),
        scratch_(entries_.size()),
        row_terms_(2 * (kMostStretchRows + kSpreadSlack)),
        space_(kMostStretchRows),
        code_(layout_.code_bytes),
        decoded_(setup.queries.columns) {}

  void start(size_t query) override {
    query_ = query;
    const TableCodec::FittedTable fitted = codec_.make_scaled_table(
        setup_.queries.row(query), factor_, scratch_.data(), entries_.data());
    table_ = fitted.table;
    rescores_ = fitted.error > setup_.tolerated_error || setup_.tolerated_error == 0;
    error_ = rescores_ ? fitted.error + 0x1p-22F * std::fabs(setup_.shifts[query]) : 0;
  }

  void scan(const Itinerary& itinerary, Shortlists& shortlists) override {
    stretches_.clear();
    for (const Itinerary::Leg& leg : itinerary.legs) add_stretches(leg);
    size_t fetched = 0;
    size_t bytes_ahead = 0;
    for (const Stretch& stretch : stretches_) {
      for (; fetched < stretches_.size() && bytes_ahead < kBytesAhead + code_bytes(stretch);
           ++fetched) {
        fetch(stretches_[fetched]);
        bytes_ahead += code_bytes(stretches_[fetched]);
      }
      scan_stretch(stretch, shortlists);
      bytes_ahead -= code_bytes(stretch);
    }
  }

 private:
  struct Stretch {
    const Member* member;
    std::span<const ShortList> lists;
    // Whole blocks.
    RowRange rows;
  };

  size_t code_bytes(const Stretch& stretch) const {
    return size_t{stretch.rows.end - stretch.rows.begin} * layout_.code_bytes;
  }

  void add_stretches(const Itinerary::Leg& leg) {
    const uint32_t in_block = layout_.block_rows - 1;
    for (size_t first = 0, end = 0; first < leg.lists.size(); first = end) {
      RowRange rows = {leg.lists[first].begin & ~in_block, 0};
      do {
        rows.end = (leg.lists[end++].end + in_block) & ~in_block;
      } while (end < leg.lists.size() && (leg.lists[end].begin & ~in_block) <= rows.end &&
               leg.lists[end].end + in_block - rows.begin <= kMostStretchRows);
      stretches_.push_back({leg.member, leg.lists.subspan(first, end - first), rows});
    }
  }

  void fetch(const Stretch& stretch) const {
    const Columns& columns = stretch.member->segment->columns();
    const size_t first = stretch.rows.begin;
    const size_t rows = stretch.rows.end - first;
    if (columns.terms != nullptr) prefetch(columns.terms + first, std::min<size_t>(4 * rows, 1024));
    if (columns.term_codes != nullptr) prefetch(columns.term_codes + first, rows);
    if (columns.lambdas != nullptr) prefetch(columns.lambdas + first, rows);
    prefetch(columns.codes + first * layout_.code_bytes,
             std::min(code_bytes(stretch), most_fetched_bytes_));
  }

  // A limit on rounded scores that every row passes whose true score is at most `score`.
  float allowing_for_error(float score) const {
    if (rescores_) score += error_ + 0x1p-20F * std::fabs(score);
    // Rows outside the lists score infinity.
    return std::min(score, std::numeric_limits<float>::max());
  }

  void scan_stretch(const Stretch& stretch, Shortlists& shortlists) {
    const Member& member = *stretch.member;
    const Columns& columns = member.segment->columns();
    const uint32_t first = stretch.rows.begin;
    const RowTerms stored = {columns.terms, columns.term_codes, setup_.term_levels, columns.lambdas,
                             setup_.lambda_levels};
    use_.spread_terms(stretch.lists.data(), stretch.lists.size(), stored, stretch.rows,
                      row_terms_.data(), &row_terms_[row_terms_.size() / 2]);

    const Blocks blocks = {columns.codes + size_t{first} * layout_.code_bytes, layout_.code_bytes,
                           row_terms_.data()};
    const RowRange rows = {stretch.lists.front().begin - first, stretch.lists.back().end - first,
                           member.hidden ? member.hidden->data() + first / 16 : nullptr};
    Survivors passed = space_.slot(0, allowing_for_error(shortlists.threshold(query_)));
    kernel_(blocks, rows, &table_, &passed, 1);
    if (passed.count == 0) return;

    Candidates found = {passed.scores, passed.rows, passed.count};
    if (rescores_) rescore(blocks, found, shortlists);
    for (size_t i = 0; i < found.size; ++i) found.positions[i] += member.first_position + first;
    if (found.size > 0) shortlists.add(query_, found);
  }

  // Now, while the codes are in the cache and each row's term is at hand.
  void rescore(const Blocks& blocks, Candidates& found, const Shortlists& shortlists) {
    if (found.size > 2 * shortlists.keep()) {
      const float beaten = use_.cutoff(found.scores, found.size, shortlists.keep(), 4);
      found.keep_at_most(allowing_for_error(std::max(allowing_for_error(beaten), least_score_)));
    }
    const std::span<const float> query(setup_.queries.row(query_), setup_.queries.columns);
    const float shift = setup_.shifts[query_];
    for (size_t i = 0; i < found.size; ++i) {
      const uint32_t row = found.positions[i];
      layout_.read(blocks.data, row, code_.data());
      const float product = codec_.product(query, scratch_.data(), code_.data(), decoded_.data());
      // Rounded as the final distance will be, so that rows tie here if they tie when shards merge.
      found.scores[i] =
          (std::max(blocks.terms[row] + factor_ * product, least_score_) + shift) - shift;
    }
    found.keep_at_most(shortlists.threshold(query_));
  }

  const TableCodec& codec_;
  TourSetup setup_;
  const Kernels& use_;
  ScanKernel kernel_;
  CodeLayout layout_;
  // It stops short of bytes that the kernel skips.
  size_t most_fetched_bytes_;
  float factor_;
  float least_score_;

  size_t query_ = 0;
  Table table_;
  bool rescores_ = false;
  float error_ = 0;
  Buffer<uint8_t> entries_;
  Buffer<float> scratch_;

  std::vector<Stretch> stretches_;
  // The second half is the kernel's scratch.
  Buffer<float> row_terms_;
  SurvivorSpace space_;
  std::vector<uint8_t> code_;
  std::vector<float> decoded_;
};

}  // namespace

std::unique_ptr<TourScanner> TableCodec::tour_scanner(const TourSetup& setup) const {
  return std::make_unique<TableTourScanner>(*this, setup);
}

}  // namespace nearfield
