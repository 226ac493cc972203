#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "kernels/kernels.h"

namespace nearfield {

// A graph's links, with the same room for each node, so that finding them takes no look-up.
// `kNoNode` fills what a node does not use.
class LinkView {
 public:
  LinkView() = default;
  // Of every `span` consecutive nodes, one is in this graph.
  LinkView(std::span<const uint32_t> links, size_t room, uint64_t span = 1)
      : links_(links), room_(room), span_(span) {}

  size_t slots() const { return links_.size() / room_; }
  size_t slot_of(uint32_t node) const { return span_ == 1 ? node : node / span_; }
  size_t room() const { return room_; }
  std::span<const uint32_t> all() const { return links_; }

  // If they are a segment's, nothing has checked that they name nodes.
  std::span<const uint32_t> of(uint32_t node) const { return used({first_of(node), room_}); }
  // Writes `room()` nodes: the links, and then `node` itself.
  void copy_padded(uint32_t node, uint32_t* __restrict out) const {
    const uint32_t* first = first_of(node);
    for (size_t i = 0, end = room_; i < end; ++i) out[i] = first[i] != kNoNode ? first[i] : node;
  }
  void prefetch(uint32_t node) const {
    nearfield::prefetch(first_of(node), std::min(room_ * sizeof(uint32_t), 4 * kCacheLineBytes));
  }

  static std::span<const uint32_t> used(std::span<const uint32_t> room) {
    // Counting vectorizes, and has no branch to mispredict.
    uint32_t count = 0;
    for (const uint32_t link : room) count += link != kNoNode ? 1 : 0;
    return room.first(count);
  }

 private:
  const uint32_t* first_of(uint32_t node) const { return links_.data() + slot_of(node) * room_; }

  std::span<const uint32_t> links_;
  size_t room_ = 1;
  uint64_t span_ = 1;
};

// Links that can be changed, in memory that is someone else's.
class LinkTable : public LinkView {
 public:
  LinkTable(std::span<uint32_t> links, size_t room, uint64_t span = 1)
      : LinkView(links, room, span), links_(links.data()) {}

  void set(uint32_t node, std::span<const uint32_t> links) const {
    uint32_t* first = links_ + slot_of(node) * room();
    std::fill(std::ranges::copy(links, first).out, first + room(), kNoNode);
  }

 private:
  uint32_t* links_;
};

}  // namespace nearfield
