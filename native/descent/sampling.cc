#include "descent/sampling.h"

#include <algorithm>
#include <cmath>

#include "base/random.h"

namespace nearfield::descent {
namespace {

// A permutation of the 32-bit numbers for each salt, so distinct values never tie.
uint32_t rank_of(uint32_t value, uint64_t salt) {
  uint32_t mixed = (value ^ static_cast<uint32_t>(salt)) * 0x7feb352dU;
  mixed = ((mixed ^ mixed >> 15) + static_cast<uint32_t>(salt >> 32)) * 0x846ca68bU;
  return mixed ^ mixed >> 16;
}

// Appends the members of one join after another, each once.
class MemberSet {
 public:
  MemberSet(size_t most_members, Joins& joins)
      : bits_(std::bit_width(8 * most_members)),
        slots_(size_t{1} << bits_, kNoPosition),
        members_(most_members + 1),
        joins_(&joins) {}

  size_t size() const { return size_; }

  void add(uint32_t position) {
    size_t slot = uint64_t{position * 0x9e3779b1U} >> (32 - bits_);
    // One test for "taken, and by another": whether a row is there already cannot be predicted.
    while (std::min(slots_[slot] ^ kNoPosition, slots_[slot] ^ position) != 0) {
      slot = (slot + 1) & (slots_.size() - 1);
    }
    members_[size_] = position;
    size_ += slots_[slot] != position ? 1 : 0;
    slots_[slot] = position;
  }

  void finish(size_t new_members) {
    if (size_ > 1) {
      joins_->shapes.push_back({static_cast<uint32_t>(size_), static_cast<uint32_t>(new_members)});
      joins_->members.insert(joins_->members.end(), members_.data(), members_.data() + size_);
    }
    std::ranges::fill(slots_, kNoPosition);
    size_ = 0;
  }

 private:
  size_t bits_;
  std::vector<uint32_t> slots_;
  std::vector<uint32_t> members_;
  size_t size_ = 0;
  Joins* joins_;
};

}  // namespace

Draw::Draw(const DescentOptions& options, size_t round)
    : key_(Random(Random(options.seed).next() + round).next()),
      most_(
          std::max<size_t>(1, std::lround(options.sample_rate * static_cast<double>(options.k)))) {}

uint64_t Draw::salt(uint32_t position) const { return Random(key_ + position).next(); }

void Draw::sample(uint32_t position, std::span<uint32_t> values, size_t count) const {
  if (values.size() <= count) return;
  const auto rank = [own = salt(position)](uint32_t value) { return rank_of(value, own); };
  std::ranges::nth_element(values, values.begin() + static_cast<ptrdiff_t>(count), {}, rank);
}

void Draw::link(uint32_t position, std::span<Entry> list, Link* out) const {
  const uint64_t own = ~salt(position);
  uint32_t limit = ~uint32_t{0};
  if (most_ < list.size()) {
    size_t count = 0;
    for (const Entry entry : list) {
      if (is_new(entry)) out[count++] = rank_of(position_of(entry), own);
    }
    if (count > most_) {
      std::nth_element(out, out + most_ - 1, out + count);
      limit = out[most_ - 1];
    }
  }
  for (Entry& entry : list) {
    const bool waits =
        entry == kNoEntry || (rank_of(position_of(entry), own) > limit && is_new(entry));
    *out++ = waits ? kNoLink : static_cast<Link>(entry);
    if (!waits) entry &= ~Entry{1};
  }
}

ReverseLinks::ReverseLinks(const Draw& draw, uint32_t first, size_t rows)
    : draw_(draw),
      first_(first),
      room_(draw.most() + ceil_div(draw.most(), 2)),
      counts_(2 * rows, 0),
      sources_(2 * rows * room_) {}

std::span<const uint32_t> ReverseLinks::trim(size_t slot) {
  uint32_t* sources = &sources_[slot * room_];
  draw_.sample(first_ + slot / 2, {sources, counts_[slot]}, draw_.most());
  counts_[slot] = std::min<size_t>(counts_[slot], draw_.most());
  return {sources, counts_[slot]};
}

void ReverseLinks::append_joins(uint32_t begin, uint32_t end, const Link* links, size_t k,
                                Joins& joins) {
  MemberSet members(k + 2 * draw_.most(), joins);
  for (uint32_t row = begin; row < end; ++row, links += k) {
    const auto add_all = [&](uint32_t flag) {
      for (const Link link : std::span(links, k)) {
        if ((link & 1) == flag && link != kNoLink) members.add(link >> 1);
      }
      for (const uint32_t source : trim(2 * size_t{row - first_} + flag)) members.add(source);
    };
    add_all(1);
    const size_t new_members = members.size();
    if (new_members == 0) continue;
    add_all(0);
    members.finish(new_members);
  }
}

void append_random_joins(const Draw& draw, uint32_t begin, uint32_t end, size_t rows, size_t k,
                         Joins& joins) {
  MemberSet members(k + 1, joins);
  for (uint32_t row = begin; row < end; ++row) {
    Random random(draw.salt(row));
    members.add(row);
    while (members.size() <= k) members.add(random.below(rows));
    members.finish(1);
  }
}

}  // namespace nearfield::descent
