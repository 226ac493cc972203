#include "segment/list_table.h"

#include <algorithm>
#include <functional>
#include <numeric>

#include "base/serial.h"

namespace nearfield {
namespace {

bool rises(std::span<const uint32_t> values) {
  return std::ranges::adjacent_find(values, std::greater_equal()) == values.end();
}

}  // namespace

ListTable::ListTable(const SectionFile& file, size_t rows, size_t cell_count, size_t groups)
    : groups_(static_cast<uint32_t>(groups)) {
  const size_t count = file.verified_section("lists").size() / sizeof(uint32_t);
  file.verified_section("list_ends");
  numbers_ = file.array<uint32_t>("lists", count);
  ends_ = file.array<uint32_t>("list_ends", count);
  ByteReader::expect(count > 0 && rises(numbers_) && numbers_.back() < cell_count * groups &&
                     ends_[0] > 0 && rises(ends_) && ends_.back() == rows);
  first_cell_ = numbers_.front() / groups_;
  last_cell_ = numbers_.back() / groups_;
  fill_directory();
}

void ListTable::fill_directory() {
  // A small one may have a few buckets for each list, and a large one has a few lists in a bucket.
  const size_t most_buckets = std::max(size() / 2, std::min<size_t>(4 * size(), 65536));
  while (bucket_of(last_cell_) >= most_buckets) ++bucket_bits_;
  directory_.resize(bucket_of(last_cell_) + 2);
  for (const uint32_t number : numbers_) ++directory_[bucket_of(number / groups_) + 1];
  std::partial_sum(directory_.begin(), directory_.end(), directory_.begin());
}

uint32_t ListTable::search_bucket(size_t cell) const {
  const size_t bucket = bucket_of(cell);
  const auto found = std::lower_bound(numbers_.begin() + directory_[bucket],
                                      numbers_.begin() + directory_[bucket + 1], cell * groups_);
  return static_cast<uint32_t>(found - numbers_.begin());
}

uint32_t ListTable::number_of_row(size_t row) const {
  return numbers_[std::ranges::upper_bound(ends_, row) - ends_.begin()];
}

void ListTable::prefetch_lists(uint32_t cell) const {
  const size_t first = directory_[bucket_of(cell)];
  const size_t bytes = sizeof(uint32_t) * std::min<size_t>(groups_, 64);
  prefetch(numbers_.data() + first, bytes);
  prefetch(ends_.data() + first, bytes);
}

}  // namespace nearfield
