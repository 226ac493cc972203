#include "scan/tour_scanner.h"

#include <utility>

namespace nearfield {
namespace {

class ListByList final : public TourScanner {
 public:
  explicit ListByList(std::unique_ptr<Scanner> scanner) : scanner_(std::move(scanner)) {}

  void start(size_t query) override { query_ = static_cast<uint32_t>(query); }

  void scan(const Itinerary& itinerary, Shortlists& shortlists) override {
    for (const auto& [member, lists] : itinerary.legs) {
      for (size_t i = 0; i < lists.size();) {
        RowRange rows = {lists[i].begin, lists[i].end};
        for (++i; i < lists.size() && lists[i].begin == rows.end; ++i) rows.end = lists[i].end;
        scanner_->scan({member, member->with_mask(rows), nullptr, {&query_, 1}}, shortlists);
      }
    }
  }

 private:
  std::unique_ptr<Scanner> scanner_;
  uint32_t query_ = 0;
};

}  // namespace

std::unique_ptr<TourScanner> scan_list_by_list(std::unique_ptr<Scanner> scanner) {
  return std::make_unique<ListByList>(std::move(scanner));
}

}  // namespace nearfield
