// The middle of a round: rows travel to the joins that need them, and offers come out.
#include <algorithm>
#include <atomic>

#include "descent/stages/partition_stage.h"

namespace nearfield::descent {
namespace {

constexpr size_t kJoinsAtOnce = 1024;

// Sends each row once to every join task that asks for it.
class Fetch : public PartitionStage {
 public:
  using PartitionStage::PartitionStage;

 private:
  void begin() override {
    vectors_ = Buffer<uint8_t>(rows() * shape().row_bytes());
    lists_ = Buffer<Entry>(rows() * fetched_k(task()));
  }

  void receive(PieceReader& piece, const Context& /*context*/) override {
    if (piece.channel() == Channel::vectors) {
      copy_chunk(piece, vectors_, shape().row_bytes());
    } else if (piece.channel() == Channel::lists && task().round > 0) {
      copy_chunk(piece, lists_, shape().k);
    } else {
      const size_t address = piece.next<uint64_t>(1)[0];
      serve(address, piece.next<uint32_t>());
    }
  }

  void serve(size_t address, std::span<const uint32_t> positions) {
    const size_t k = fetched_k(task());
    const size_t row_bytes = shape().row_bytes();
    Buffer<uint8_t> vectors(positions.size() * row_bytes);
    Buffer<uint32_t> neighbours(positions.size() * k);
    Buffer<float> bounds(k > 0 ? positions.size() : 0);
    for (size_t i = 0; i < positions.size(); ++i) {
      const size_t row = own_row(positions[i]);
      std::copy_n(&vectors_[row * row_bytes], row_bytes, &vectors[i * row_bytes]);
      if (k == 0) continue;
      std::ranges::transform(lists_.span().subspan(row * k, k), &neighbours[i * k], position_of);
      bounds[i] = distance_of(lists_[row * k + k - 1]);
    }
    send(Channel::fetched, address, positions.first(1), vectors.span(), neighbours.span(),
         bounds.span());
  }

  Buffer<uint8_t> vectors_;
  Buffer<Entry> lists_;
};

class Join : public PartitionStage {
 public:
  using PartitionStage::PartitionStage;

  bool finish(const Context& context) override {
    expect(table_ != nullptr && vectors_set_ == positions_.size() &&
           lists_set_ == positions_.size());
    if (sent_rows_ == 0) run_joins(context);
    const size_t end = end_of_owner(positions_, sent_rows_, plan().piece_rows(8 * shape().k));
    std::vector<uint32_t> targets;
    std::vector<uint16_t> counts;
    std::vector<Entry> entries;
    for (size_t row = sent_rows_; row < end; ++row) {
      const std::span<const Entry> offers = table_->offers(row);
      if (offers[0] == kNoEntry) continue;
      const auto last = std::ranges::find(offers, kNoEntry);
      targets.push_back(positions_[row]);
      counts.push_back(last - offers.begin());
      entries.insert(entries.end(), offers.begin(), last);
    }
    if (!targets.empty()) send(Channel::offers, partition_of(targets[0]), targets, counts, entries);
    sent_rows_ = end;
    return end == positions_.size();
  }

 private:
  void receive(PieceReader& piece, const Context& /*context*/) override {
    expect((piece.channel() == Channel::joins) == (table_ == nullptr));
    if (piece.channel() == Channel::joins) {
      take_joins(piece);
    } else if (piece.channel() == Channel::fetched) {
      take_fetched(piece);
    } else if (piece.channel() == Channel::vectors) {
      vectors_set_ += use_chunk<uint8_t>(piece, shape().row_bytes(), [&](size_t row, Bytes vector) {
        table_->set_vector(row, positions_[row], vector.data());
      });
    } else {
      lists_set_ += use_chunk<Entry>(
          piece, shape().k,
          [&](size_t row, std::span<const Entry> list) { table_->set_list(row, list); });
    }
  }

  size_t place_of(uint32_t position) const {
    return std::ranges::lower_bound(positions_, position) - positions_.begin();
  }

  // Calls `use` for the rows of the table that are in a chunk, and returns how many.
  template <typename T, typename Use>
  size_t use_chunk(PieceReader& piece, size_t width, const Use& use) {
    const Chunk<T> chunk = read_chunk<T>(piece, width);
    const uint32_t start = first() + chunk.first_row;
    const size_t begin = place_of(start);
    const size_t end = place_of(start + chunk.rows);
    for (size_t row = begin; row < end; ++row) {
      use(row, chunk.values.subspan((positions_[row] - start) * width, width));
    }
    return end - begin;
  }

  void take_joins(PieceReader& piece) {
    const auto positions = piece.next<uint32_t>();
    const auto shapes = piece.next<Joins::Shape>();
    size_t total = 0;
    for (const auto [count, new_count] : shapes) {
      expect(new_count > 0 && new_count <= count && count <= kMostJoinMembers);
      total += count;
    }
    const auto members = piece.next<uint32_t>(total);
    expect(total > 0 && std::ranges::max(members) < positions.size() &&
           std::ranges::is_sorted(positions));
    positions_.assign(positions.begin(), positions.end());
    joins_ = {{shapes.begin(), shapes.end()}, {members.begin(), members.end()}};
    table_ = std::make_unique<JoinTable>(shape(), positions_.size());
    const std::vector<Entry> empty(shape().k, kNoEntry);
    for (; task().round == 0 && lists_set_ < positions_.size(); ++lists_set_) {
      table_->set_list(lists_set_, empty);
    }
  }

  void take_fetched(PieceReader& piece) {
    const size_t k = fetched_k(task());
    const size_t begin = place_of(piece.next<uint32_t>(1)[0]);
    const Bytes vectors = piece.next<uint8_t>();
    const size_t count = vectors.size() / shape().row_bytes();
    const auto neighbours = piece.next<uint32_t>(count * k);
    const auto bounds = piece.next<float>(k > 0 ? count : 0);
    expect(count <= positions_.size() - begin);
    for (size_t i = 0; i < count; ++i) {
      table_->set_vector(begin + i, positions_[begin + i], &vectors[i * shape().row_bytes()]);
      if (k > 0) table_->set_list(begin + i, &neighbours[i * k], bounds[i]);
    }
    vectors_set_ += count;
    lists_set_ += bounds.size();
  }

  void run_joins(const Context& context) {
    const std::span<const Joins::Shape> shapes = joins_.shapes;
    std::vector<size_t> starts = {0};
    for (const Joins::Shape shape : shapes) starts.push_back(starts.back() + shape.members);
    std::atomic<uint64_t> evaluations = 0;
    const auto run = [&](JoinTable::Pairs pairs, size_t step) {
      context.for_slices(shapes.size(), step, [&](size_t begin, size_t end) {
        evaluations +=
            table_->run(shapes.subspan(begin, end - begin), &joins_.members[starts[begin]], pairs);
        if (pairs != JoinTable::Pairs::among_new) context.report_work(end - begin);
      });
    };
    context.expect_work(shapes.size());
    if (task().round > 0) {
      run(JoinTable::Pairs::all, kJoinsAtOnce);
    } else if (plan().options.start == DescentStart::random) {
      run(JoinTable::Pairs::one_way, kJoinsAtOnce);
    } else {
      run(JoinTable::Pairs::among_new, 1);
      run(JoinTable::Pairs::new_with_old, 1);
    }
    report().evaluations = evaluations;
    joins_ = {};
  }

  // Of the table's rows.
  std::vector<uint32_t> positions_;
  Joins joins_;
  std::unique_ptr<JoinTable> table_;
  size_t vectors_set_ = 0;
  size_t lists_set_ = 0;
  size_t sent_rows_ = 0;
};

}  // namespace

std::unique_ptr<Stage> make_joining_stage(std::string_view name, const StageTask& task) {
  if (name == "fetch") return std::make_unique<Fetch>(task);
  if (name == "join") return std::make_unique<Join>(task);
  return nullptr;
}

}  // namespace nearfield::descent
