// Who meets whom in a round. Every choice is a hash of the seed, the round and the two rows, so it
// is the same wherever, and in whatever order, it is made.
#pragma once

#include <span>
#include <vector>

#include "base/buffer.h"
#include "descent/neighbour_lists.h"
#include "descent/nn_descent.h"

namespace nearfield::descent {

// position << 1 | is new, as in an entry.
using Link = uint32_t;
// For a new entry that waits for a later round.
constexpr Link kNoLink = ~Link{0};

class Draw {
 public:
  // The start is round 0.
  Draw(const DescentOptions& options, size_t round);

  // The most that is sampled from one list: the paper's rho * K.
  size_t most() const { return most_; }
  uint64_t salt(uint32_t position) const;

  // Moves an even sample of `count` of the distinct values to the front.
  void sample(uint32_t position, std::span<uint32_t> values, size_t count) const;
  // Writes a link for each entry. The new ones that are sampled become old.
  void link(uint32_t position, std::span<Entry> list, Link* out) const;

 private:
  uint64_t key_;
  size_t most_;
};

// For each row of a range, samples of the rows that have new and old links to it. Its size does not
// depend on how many there are.
class ReverseLinks {
 public:
  ReverseLinks(const Draw& draw, uint32_t first, size_t rows);

  // Threads may add to different targets at once.
  void add(uint32_t target, Link source) {
    const size_t slot = 2 * size_t{target - first_} + (source & 1);
    if (counts_[slot] == room_) trim(slot);
    sources_[slot * room_ + counts_[slot]++] = source >> 1;
  }

  // Appends the joins of rows `begin` to `end` that have a pair. `links` is [row - begin][k].
  void append_joins(uint32_t begin, uint32_t end, const Link* links, size_t k, Joins& joins);

 private:
  std::span<const uint32_t> trim(size_t slot);

  Draw draw_;
  uint32_t first_;
  size_t room_;
  // [row][old, new].
  Buffer<uint16_t> counts_;
  Buffer<uint32_t> sources_;
};

// For each of the rows `begin` to `end`, a one-way join with k distinct others of all `rows`.
void append_random_joins(const Draw& draw, uint32_t begin, uint32_t end, size_t rows, size_t k,
                         Joins& joins);

}  // namespace nearfield::descent
