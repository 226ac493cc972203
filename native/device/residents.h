#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "cuda/backend.h"

namespace nearfield {

// Remembers which segments have a copy on a GPU. A segment is copied when it is first searched, and
// its copy is freed by the first search after the segment has been closed. Nothing else is evicted.
class Residents {
 public:
  struct Guest {
    // Whatever owns the segment. It stands for the segment, and for its model.
    std::shared_ptr<const void> owner;
    std::function<cuda::SegmentView()> view;
  };
  struct Lodging {
    // Null if the model does not fit.
    std::shared_ptr<cuda::Index> index;
    // For each guest. Null for one that does not fit.
    std::vector<std::shared_ptr<cuda::Resident>> copies;
  };

  // The guests are of one model. `make_index` is called if none of them is known.
  Lodging lodge(std::span<const Guest> guests,
                const std::function<std::unique_ptr<cuda::Index>()>& make_index);

 private:
  struct Room {
    std::shared_ptr<cuda::Index> index;
    std::shared_ptr<cuda::Resident> copy;
  };
  void forget_closed();

  std::mutex mutex_;
  std::map<std::weak_ptr<const void>, Room, std::owner_less<>> rooms_;
};

}  // namespace nearfield
