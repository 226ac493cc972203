#include "scan/row_feeder.h"

#include <algorithm>
#include <utility>

#include "base/params.h"

namespace nearfield {

RowFeeder::RowFeeder(size_t queries, QueryMeter& meter, ErrorOf error_of, Shortlists& shortlists,
                     const Context& context)
    : meter_(meter),
      error_of_(std::move(error_of)),
      shortlists_(shortlists),
      context_(context),
      bounds_(queries, kNoLimit) {}

void RowFeeder::read(const Member& member) {
  member_ = &member;
  meter_.read(member.segment->columns());
}

void RowFeeder::start(size_t query) {
  context_.throw_if_cancelled();
  query_ = query;
  error_ = error_of_(query, meter_.start(query));
  shortlists_.set_error(query, error_);
}

void RowFeeder::measure(std::span<const uint32_t> rows) {
  for (size_t first = 0; first < rows.size(); first += kChunkRows) {
    const size_t count = std::min(kChunkRows, rows.size() - first);
    std::copy_n(&rows[first], count, rows_.data());
    meter_.prefetch({rows_.data(), count});
    measure_chunk(count);
  }
}

void RowFeeder::scan(RowRange range) {
  while (range.begin < range.end) {
    context_.throw_if_cancelled();
    const size_t count = member_->take_live(range, kChunkRows, rows_.data());
    if (member_->hidden) meter_.prefetch({rows_.data(), count});
    measure_chunk(count);
  }
}

void RowFeeder::measure_chunk(size_t count) {
  meter_.limit({limit(), limit()});
  meter_.measure({rows_.data(), count}, scores_.data());
  add({scores_.data(), rows_.data(), count});
}

void RowFeeder::add(Candidates rows) {
  rows.keep_at_most(limit());
  if (rows.size == 0) return;
  for (size_t i = 0; i < rows.size; ++i) rows.positions[i] += member_->first_position;
  shortlists_.add(query_, rows);
}

}  // namespace nearfield
