#include "descent/rounds.h"

#include <utility>

namespace nearfield::descent {
namespace {

constexpr size_t kRoundSliceRows = 1024;

}  // namespace

Rounds::Rounds(const TableShape& shape, size_t rows, const DescentOptions& options)
    : options_(options),
      rows_(rows),
      k_(shape.k),
      table_(shape, rows),
      lists_(rows * shape.k, kNoEntry) {}

uint64_t Rounds::start_at_random(const Context& context) {
  show_lists_to_table(context);
  context.for_slices(rows_, kRoundSliceRows, [&](size_t begin, size_t end) {
    Joins joins;
    append_random_joins(Draw(options_, 0), begin, end, rows_, k_, joins);
    run(joins, JoinTable::Pairs::one_way);
  });
  return merge_offers(context);
}

uint64_t Rounds::start_from_cells(const CellBlocks& blocks,
                                  std::vector<std::vector<uint32_t>> visitors,
                                  const Context& context) {
  show_lists_to_table(context);
  const Draw draw(options_, 0);
  std::vector<Joins> joins(blocks.count());
  context.for_each(blocks.count(), [&](size_t block) {
    blocks.append_join(block, visitors[block], draw, joins[block]);
    visitors[block] = {};
    run(joins[block], JoinTable::Pairs::among_new);
  });
  context.for_each(blocks.count(),
                   [&](size_t block) { run(joins[block], JoinTable::Pairs::new_with_old); });
  return merge_offers(context);
}

uint64_t Rounds::run_round(size_t round, const Context& context) {
  show_lists_to_table(context);
  const size_t k = k_;
  const Draw draw(options_, round);
  Buffer<Link> links(rows_ * k);
  context.for_slices(rows_, kRoundSliceRows, [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) draw.link(row, list(row), &links[row * k]);
  });
  ReverseLinks reverse(draw, 0, rows_);
  // Each thread reads all the links, and keeps those to its own range.
  context.for_slices(rows_, ceil_div(rows_, context.threads_at_hand()),
                     [&](size_t begin, size_t end) {
                       for (uint32_t row = 0; row < rows_; ++row) {
                         for (const Link link : links.span().subspan(row * k, k)) {
                           if ((link >> 1) - begin < end - begin)
                             reverse.add(link >> 1, row << 1 | (link & 1));
                         }
                       }
                     });
  context.for_slices(rows_, kRoundSliceRows, [&](size_t begin, size_t end) {
    Joins joins;
    reverse.append_joins(begin, end, &links[begin * k], k, joins);
    run(joins, JoinTable::Pairs::all);
  });
  return merge_offers(context);
}

void Rounds::show_lists_to_table(const Context& context) {
  if (std::exchange(table_has_lists_, true)) return;
  context.for_slices(rows_, kRoundSliceRows, [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) table_.set_list(row, list(row));
  });
}

void Rounds::run(const Joins& joins, JoinTable::Pairs pairs) {
  evaluations_ += table_.run(joins.shapes, joins.members.data(), pairs);
}

uint64_t Rounds::merge_offers(const Context& context) {
  std::atomic<uint64_t> changes = 0;
  context.for_slices(rows_, kRoundSliceRows, [&](size_t begin, size_t end) {
    size_t taken = 0;
    for (size_t row = begin; row < end; ++row) {
      if (table_.offers(row)[0] == kNoEntry) continue;
      taken += take_offers(list(row), table_.offers(row));
      table_.set_list(row, list(row));
    }
    changes += taken;
  });
  return changes;
}

}  // namespace nearfield::descent
