// The two ends of a round: lists become joins, and offers become lists.
//
// Lists are stored as a merge leaves them. Whoever needs the links that the next round samples from
// them draws those again.
#include <algorithm>
#include <atomic>

#include "descent/stages/join_batch.h"
#include "descent/stages/partition_stage.h"
#include "kernels/family.h"

namespace nearfield::descent {
namespace {

constexpr size_t kRowsAtOnce = 1024;

struct SentLink {
  uint32_t target;
  Link source;
};

class Plan : public PartitionStage {
 public:
  explicit Plan(const StageTask& task) : PartitionStage(task), draw_(plan().options, task.round) {}

  bool finish(const Context& /*context*/) override {
    const Joins joins = next_joins();
    const uint32_t* members = joins.members.data();
    for (const Joins::Shape shape : joins.shapes) {
      if (batch_ && !batch_->has_room(shape)) send_batch();
      if (!batch_) {
        batch_ = std::make_unique<JoinBatch>(
            std::min(plan().rows + kMostJoinMembers, plan().batch_rows()), plan().batch_members());
      }
      batch_->add(shape, members);
      members += shape.members;
    }
    if (planned_rows_ < rows()) return false;
    if (batch_) send_batch();
    return true;
  }

 private:
  void begin() override {
    if (task().round == 0) {
      visitors_.resize(blocks().count());
      return;
    }
    links_ = Buffer<Link>(rows() * shape().k, kNoLink);
    reverse_ = std::make_unique<ReverseLinks>(draw_, first(), rows());
  }

  void receive(PieceReader& piece, const Context& /*context*/) override {
    expect((piece.channel() == Channel::visits) == (task().round == 0));
    if (piece.channel() == Channel::visits) {
      take_visits(piece, visitors_);
    } else if (piece.channel() == Channel::links) {
      for (const auto [target, source] : piece.next<SentLink>()) {
        expect(owns(target));
        reverse_->add(target, source);
      }
    } else {
      link_lists(read_chunk<Entry>(piece, shape().k));
    }
  }

  void link_lists(const Chunk<Entry>& chunk) {
    const size_t k = shape().k;
    std::vector<Entry> list(k);
    for (size_t i = 0; i < chunk.rows; ++i) {
      const uint32_t position = first() + chunk.first_row + i;
      const std::span own = links_.span().subspan((chunk.first_row + i) * k, k);
      std::copy_n(&chunk.values[i * k], k, list.begin());
      draw_.link(position, list, own.data());
      for (const Link link : own) {
        if (owns(link >> 1)) reverse_->add(link >> 1, position << 1 | (link & 1));
      }
    }
  }

  Joins next_joins() {
    Joins joins;
    const uint32_t begin = first() + planned_rows_;
    uint32_t end = std::min<size_t>(begin + kRowsAtOnce, first() + rows());
    if (task().round > 0) {
      reverse_->append_joins(begin, end, &links_[planned_rows_ * shape().k], shape().k, joins);
    } else if (plan().options.start == DescentStart::random) {
      append_random_joins(draw_, begin, end, plan().rows, shape().k, joins);
    } else {
      const size_t block = blocks().block_of(begin);
      blocks().append_join(block, visitors_[block], draw_, joins);
      end = blocks().starts()[block + 1];
    }
    planned_rows_ = end - first();
    return joins;
  }

  void send_batch() {
    const size_t address = report().batches++ * partitions() + task().index;
    const std::vector<uint32_t> positions = batch_->sort_rows();
    send(Channel::joins, address, positions, batch_->joins().shapes, batch_->joins().members);
    request(positions, address, shape().row_bytes() + 4 * fetched_k(task()) + 8);
    batch_.reset();
  }

  Draw draw_;
  std::vector<std::vector<uint32_t>> visitors_;
  Buffer<Link> links_;
  std::unique_ptr<ReverseLinks> reverse_;
  std::unique_ptr<JoinBatch> batch_;
  size_t planned_rows_ = 0;
};

class Merge : public PartitionStage {
 public:
  using PartitionStage::PartitionStage;

  bool finish(const Context& context) override {
    if (sent_rows_ == 0) merge(context);
    if (send_chunk(Channel::lists, lists_, shape().k, sent_rows_)) return false;
    send_links();
    return true;
  }

 private:
  std::span<Entry> list(size_t row) { return lists_.span().subspan(row * shape().k, shape().k); }

  void begin() override {
    lists_ = Buffer<Entry>(rows() * shape().k, kNoEntry);
    offers_ = Buffer<Entry>(rows() * shape().k, kNoEntry);
  }

  void receive(PieceReader& piece, const Context& /*context*/) override {
    const size_t k = shape().k;
    if (piece.channel() == Channel::lists) {
      copy_chunk(piece, lists_, k);
      return;
    }
    const auto targets = piece.next<uint32_t>();
    const auto counts = piece.next<uint16_t>(targets.size());
    auto entries = piece.next<Entry>();
    const auto insert = family<JoinKernels>().insert;
    for (size_t i = 0; i < targets.size(); ++i) {
      expect(counts[i] <= entries.size());
      Entry* offers = &offers_[own_row(targets[i]) * k];
      for (const Entry entry : entries.first(counts[i])) {
        if (entry >= offers[k - 1]) break;
        insert(offers, k, entry);
      }
      entries = entries.subspan(counts[i]);
    }
  }

  void merge(const Context& context) {
    const size_t k = shape().k;
    const Draw draw(plan().options, task().round);
    std::atomic<uint64_t> changes = 0;
    context.for_slices(rows(), kRowsAtOnce, [&](size_t begin, size_t end) {
      std::vector<Link> links(k);
      size_t taken = 0;
      for (size_t row = begin; row < end; ++row) {
        // What this round sampled is now old.
        draw.link(first() + row, list(row), links.data());
        taken += take_offers(list(row), offers_.span().subspan(row * k, k));
      }
      changes += taken;
    });
    report().changes = changes;
    offers_ = {};
  }

  // Those of the next round that leave the partition.
  void send_links() {
    const Draw draw(plan().options, task().round + 1);
    std::vector<std::vector<SentLink>> waiting(partitions());
    std::vector<Link> links(shape().k);
    const auto flush = [&](size_t owner) {
      if (!waiting[owner].empty()) send(Channel::links, owner, waiting[owner]);
      waiting[owner].clear();
    };
    const size_t most = plan().piece_rows(sizeof(SentLink));
    for (uint32_t position = first(); owns(position); ++position) {
      draw.link(position, list(position - first()), links.data());
      for (const Link link : links) {
        if (link == kNoLink || owns(link >> 1)) continue;
        const size_t owner = partition_of(link >> 1);
        waiting[owner].push_back({link >> 1, position << 1 | (link & 1)});
        if (waiting[owner].size() == most) flush(owner);
      }
    }
    for (size_t owner = 0; owner < partitions(); ++owner) flush(owner);
  }

  Buffer<Entry> lists_;
  Buffer<Entry> offers_;
  size_t sent_rows_ = 0;
};

}  // namespace

std::unique_ptr<Stage> make_list_stage(std::string_view name, const StageTask& task) {
  if (name == "plan") return std::make_unique<Plan>(task);
  if (name == "merge") return std::make_unique<Merge>(task);
  return nullptr;
}

}  // namespace nearfield::descent
