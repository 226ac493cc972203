// The state of a best-first walk of a graph.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "kernels/kernels.h"
#include "scan/meter.h"

namespace nearfield {

// The most links that a node of any graph has, even while it is built.
constexpr size_t kMostNodeLinks = 336;

// Some nodes and their scores, with the room that the kernels need.
struct ScoredNodes {
  std::array<uint32_t, kMostNodeLinks + kStoreSlack> nodes;
  std::array<float, kMostNodeLinks + kStoreSlack> scores;
  size_t count = 0;

  std::span<const uint32_t> all() const { return {nodes.data(), count}; }
  void measure(Meter& meter) {
    meter.prefetch(all());
    meter.measure(all(), scores.data());
  }
  void keep_at_most(float limit) {
    count = kernels().keep_at_most(scores.data(), nodes.data(), count, limit, scores.data(),
                                   nodes.data());
  }
};

// The best nodes so far, in order, each marked once its links have been followed. Nodes are below
// 2^31.
class Beam {
 public:
  void reset(size_t width) {
    if (entries_.size() <= width) entries_.resize(width + 1);
    width_ = width;
    size_ = 0;
    next_ = 0;
    bound_ = std::numeric_limits<float>::infinity();
  }

  size_t size() const { return size_; }
  uint32_t node(size_t rank) const { return entries_[rank].node & ~kFollowed; }
  float score(size_t rank) const { return entries_[rank].score; }
  // No node that scores more can enter.
  float bound() const { return bound_; }

  void insert(float score, uint32_t node) {
    size_t rank = 0;
    if (size_ > 0) {
      for (size_t left = size_; left > 1; left -= left / 2) {
        rank += entries_[rank + left / 2].score <= score ? left / 2 : 0;
      }
      rank += entries_[rank].score <= score ? 1 : 0;
    }
    std::memmove(entries_.data() + rank + 1, entries_.data() + rank,
                 (size_ - rank) * sizeof(Entry));
    entries_[rank] = {score, node};
    size_ = std::min(size_ + 1, width_);
    next_ = std::min(next_, rank);
    if (size_ == width_) bound_ = entries_[size_ - 1].score;
  }

  // Whether some node has not been followed. If so, `next_score` is that of the best.
  bool has_next() {
    while (next_ < size_ && (entries_[next_].node & kFollowed) != 0) ++next_;
    return next_ < size_;
  }
  float next_score() const { return entries_[next_].score; }

  // The best node whose links have not been followed. It is then marked.
  std::optional<uint32_t> take_next() {
    if (!has_next()) return std::nullopt;
    entries_[next_].node |= kFollowed;
    return node(next_);
  }

  // Moves the node that was just taken to where another score puts it.
  void rescore_taken(float score) {
    const uint32_t taken = entries_[next_].node;
    --size_;
    std::memmove(entries_.data() + next_, entries_.data() + next_ + 1,
                 (size_ - next_) * sizeof(Entry));
    insert(score, taken);
  }

 private:
  struct Entry {
    float score;
    uint32_t node;
  };
  std::vector<Entry> entries_;
  size_t width_ = 0;
  size_t size_ = 0;
  // All before it have been followed.
  size_t next_ = 0;
  float bound_ = 0;
};

// The nodes that a walk has met. A mark is the number of a walk, so starting one rarely clears any.
class Visited {
 public:
  // The calling thread's own: a million marks are too many to set up for each query.
  // `avoided` counts as met.
  static Visited& start_walk(size_t nodes, uint32_t avoided = kNoNode) {
    thread_local Visited visited;
    if (visited.marks_.size() <= nodes) visited.marks_.resize(nodes + 1);
    if (++visited.walk_ == 0) {
      std::ranges::fill(visited.marks_, 0);
      visited.walk_ = 1;
    }
    visited.beyond_ = static_cast<uint32_t>(nodes);
    visited.marks_[nodes] = visited.marks_[std::min(avoided, visited.beyond_)] = visited.walk_;
    return visited;
  }

  // Marks the nodes, writes those that are new, and returns how many are. A number that is no
  // node, as damage could leave, never is.
  size_t meet(std::span<const uint32_t> nodes, uint32_t* fresh) {
    uint8_t* const marks = marks_.data();
    const uint8_t walk = walk_;
    const uint32_t beyond = beyond_;
    size_t count = 0;
    for (const uint32_t link : nodes) {
      const uint32_t node = std::min(link, beyond);
      fresh[count] = node;
      count += marks[node] != walk ? 1 : 0;
      marks[node] = walk;
    }
    return count;
  }

 private:
  std::vector<uint8_t> marks_;
  uint32_t beyond_ = 0;
  uint8_t walk_ = 0;
};

}  // namespace nearfield
