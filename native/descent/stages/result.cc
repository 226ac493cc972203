// From lists of positions to pages of ids, in order of id.
#include <algorithm>
#include <numeric>
#include <ranges>

#include "base/radix_sort.h"
#include "descent/stages/partition_stage.h"

namespace nearfield::descent {
namespace {

// Well within a message of the API.
constexpr size_t kMostPageBytes = size_t{2} << 20;

// Rows of the result, with storage of their own.
struct PageRows {
  explicit PageRows(bool text_ids) : ids{text_ids, {}, {}}, neighbours{text_ids, {}, {}} {}

  size_t bytes() const {
    return 8 * ids.numbers.size() + ids.text.size() + 12 * distances.size() +
           neighbours.text.size();
  }

  void append(const GraphPage& page, size_t row, size_t k) {
    ids.push_back(page.ids[row]);
    for (size_t i = row * k; i < (row + 1) * k; ++i) {
      neighbours.push_back(page.neighbours[i]);
      distances.push_back(page.distances[i]);
    }
  }

  GraphPage view() const { return {ids.view(), neighbours.view(), distances}; }

  IdList ids;
  IdList neighbours;
  std::vector<float> distances;
};

class ResultStage : public PartitionStage {
 public:
  using PartitionStage::PartitionStage;

 protected:
  size_t page_bytes() const { return std::min(kMostPageBytes, plan().piece_rows(1)); }

  // Leaves `rows` empty.
  void send_rows(Channel channel, size_t address, PageRows& rows) {
    if (rows.ids.numbers.empty()) return;
    send(channel, address, rows.ids.numbers, rows.ids.text, rows.neighbours.numbers,
         rows.neighbours.text, rows.distances);
    rows = PageRows(plan().text_ids);
  }
};

// Asks for the ids of the neighbours that other partitions own.
class Ask : public PartitionStage {
 public:
  using PartitionStage::PartitionStage;

  bool finish(const Context& /*context*/) override {
    radix_sort(wanted_, std::identity());
    wanted_.erase(std::ranges::unique(wanted_).begin(), wanted_.end());
    request(wanted_, task().index, plan().text_ids ? 256 : 12);
    return true;
  }

 private:
  void receive(PieceReader& piece, const Context& /*context*/) override {
    const Chunk<Entry> chunk = read_chunk<Entry>(piece, shape().k);
    for (size_t row = 0; row < chunk.rows; ++row) {
      for (const Entry entry : chunk.values.subspan(row * shape().k, plan().result_k)) {
        if (!owns(position_of(entry))) wanted_.push_back(position_of(entry));
      }
    }
  }

  std::vector<uint32_t> wanted_;
};

class Tell : public PartitionStage {
 public:
  explicit Tell(const StageTask& task) : PartitionStage(task), ids_{plan().text_ids, {}, {}} {}

 private:
  void receive(PieceReader& piece, const Context& /*context*/) override {
    if (piece.channel() == Channel::ids) {
      append_ids(ids_, piece.next_ids(plan().text_ids));
      return;
    }
    expect(ids_.numbers.size() == rows());
    const size_t address = piece.next<uint64_t>(1)[0];
    const auto positions = piece.next<uint32_t>();
    IdList told = {plan().text_ids, {}, {}};
    for (const uint32_t position : positions) told.push_back(ids_.view()[own_row(position)]);
    send(Channel::fetched_ids, address, told.numbers, told.text, positions);
  }

  IdList ids_;
};

// Puts ids in place of positions, and sends each row to the task that has its range of ids.
class Label : public ResultStage {
 public:
  explicit Label(const StageTask& task) : ResultStage(task), ids_{plan().text_ids, {}, {}} {}

  bool finish(const Context& /*context*/) override {
    for (size_t to = 0; to < partitions(); ++to) send_rows(Channel::labelled, to, waiting_[to]);
    return true;
  }

 private:
  void begin() override { waiting_.assign(partitions(), PageRows(plan().text_ids)); }

  void receive(PieceReader& piece, const Context& /*context*/) override {
    if (piece.channel() != Channel::lists) {
      append_ids(ids_, piece.next_ids(plan().text_ids));
      if (piece.channel() == Channel::ids) return;
      const auto positions = piece.next<uint32_t>();
      fetched_.insert(fetched_.end(), positions.begin(), positions.end());
      return;
    }
    expect(ids_.numbers.size() == rows() + fetched_.size());
    const Chunk<Entry> chunk = read_chunk<Entry>(piece, shape().k);
    std::vector<std::pair<float, Id>> hits(plan().result_k);
    for (size_t row = 0; row < chunk.rows; ++row) {
      for (size_t i = 0; i < hits.size(); ++i) {
        const Entry entry = chunk.values[row * shape().k + i];
        hits[i] = {distance_of(entry), id_of(position_of(entry))};
      }
      if (!std::ranges::is_sorted(hits)) std::ranges::sort(hits);
      add_row(ids_.view()[chunk.first_row + row], hits);
    }
  }

  Id id_of(uint32_t position) const {
    if (owns(position)) return ids_.view()[position - first()];
    const auto found = std::ranges::lower_bound(fetched_, position);
    expect(found != fetched_.end() && *found == position);
    return ids_.view()[rows() + (found - fetched_.begin())];
  }

  void add_row(const Id& id, std::span<const std::pair<float, Id>> hits) {
    const auto places = std::views::iota(uint32_t{0}, static_cast<uint32_t>(splitters().size()));
    const auto is_past = [&](uint32_t place) { return splitters()[place] <= id; };
    const size_t to = std::ranges::partition_point(places, is_past) - places.begin();
    PageRows& page = waiting_[to];
    page.ids.push_back(id);
    for (const auto& [distance, neighbour] : hits) {
      page.neighbours.push_back(neighbour);
      page.distances.push_back(distance);
    }
    if (page.bytes() >= page_bytes()) send_rows(Channel::labelled, to, page);
  }

  // Those of its own rows, and then of `fetched_`, which ascends.
  IdList ids_;
  std::vector<uint32_t> fetched_;
  std::vector<PageRows> waiting_;
};

class Sort : public ResultStage {
 public:
  using ResultStage::ResultStage;

  bool finish(const Context& /*context*/) override {
    if (sent_rows_ == 0) {
      std::ranges::sort(order_, {},
                        [&](Place place) { return received_[place.piece].ids.view()[place.row]; });
    }
    PageRows page(plan().text_ids);
    for (; sent_rows_ < order_.size() && page.bytes() < page_bytes(); ++sent_rows_) {
      const Place place = order_[sent_rows_];
      page.append(received_[place.piece].view(), place.row, plan().result_k);
    }
    send_rows(Channel::pages, 0, page);
    return sent_rows_ == order_.size();
  }

 private:
  struct Place {
    uint32_t piece;
    uint32_t row;
  };

  void receive(PieceReader& piece, const Context& /*context*/) override {
    const GraphPage page = read_page(piece, plan().text_ids, plan().result_k);
    const auto number = static_cast<uint32_t>(received_.size());
    PageRows& kept = received_.emplace_back(plan().text_ids);
    kept.neighbours.numbers.reserve(page.distances.size());
    kept.distances.reserve(page.distances.size());
    for (uint32_t row = 0; row < page.ids.size(); ++row) {
      kept.append(page, row, plan().result_k);
      order_.push_back({number, row});
    }
  }

  std::vector<PageRows> received_;
  std::vector<Place> order_;
  size_t sent_rows_ = 0;
};

}  // namespace

GraphPage read_page(PieceReader& piece, bool text_ids, size_t k) {
  const Ids ids = piece.next_ids(text_ids);
  const Ids neighbours = piece.next_ids(text_ids);
  expect(neighbours.size() == ids.size() * k);
  return {ids, neighbours, piece.next<float>(neighbours.size())};
}

std::unique_ptr<Stage> make_result_stage(std::string_view name, const StageTask& task) {
  if (name == "ask") return std::make_unique<Ask>(task);
  if (name == "tell") return std::make_unique<Tell>(task);
  if (name == "label") return std::make_unique<Label>(task);
  if (name == "sort") return std::make_unique<Sort>(task);
  return nullptr;
}

}  // namespace nearfield::descent
