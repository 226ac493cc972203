#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "kernels/kernels.h"

namespace nearfield {

// The links of a graph, with the same room for each node, so that finding them takes no look-up.
// `kNoNode` fills what a node does not use.
class LinkTable {
 public:
  LinkTable() = default;
  LinkTable(size_t slots, size_t room) : links_(slots * room, kNoNode), room_(room) {}

  size_t slots() const { return links_.size() / room_; }
  size_t room() const { return room_; }
  std::span<uint32_t> all() { return links_.span(); }
  std::span<const uint32_t> all() const { return links_.span(); }

  std::span<const uint32_t> of(size_t slot) const {
    const uint32_t* first = &links_[slot * room_];
    // Counting vectorizes, and has no branch to mispredict.
    uint32_t used = 0;
    for (size_t i = 0; i < room_; ++i) used += first[i] != kNoNode ? 1 : 0;
    return {first, used};
  }
  // Writes `room()` nodes: the links, and then `filler`.
  void copy_padded(size_t slot, uint32_t filler, uint32_t* __restrict out) const {
    const uint32_t* first = &links_[slot * room_];
    for (size_t i = 0, end = room_; i < end; ++i) out[i] = first[i] != kNoNode ? first[i] : filler;
  }
  void set(size_t slot, std::span<const uint32_t> links) {
    uint32_t* first = &links_[slot * room_];
    std::fill(std::ranges::copy(links, first).out, first + room_, kNoNode);
  }
  void prefetch(size_t slot) const {
    nearfield::prefetch(&links_[slot * room_], room_ * sizeof(uint32_t));
  }

 private:
  Buffer<uint32_t> links_;
  size_t room_ = 1;
};

}  // namespace nearfield
