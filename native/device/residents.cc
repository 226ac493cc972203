#include "device/residents.h"

#include <algorithm>

namespace nearfield {

Residents::Lodging Residents::lodge(
    std::span<const Guest> guests,
    const std::function<std::unique_ptr<cuda::Index>()>& make_index) {
  const std::scoped_lock lock(mutex_);
  forget_closed();
  const auto known = std::ranges::find_if(
      guests, [&](const Guest& guest) { return rooms_.contains(guest.owner); });
  Lodging lodging;
  lodging.index = known != guests.end() ? rooms_.find(known->owner)->second.index : make_index();
  for (const Guest& guest : guests) {
    auto room = rooms_.find(guest.owner);
    // Two shards that were first searched apart each came with an index.
    if (room != rooms_.end() && room->second.index != lodging.index) {
      rooms_.erase(room);
      room = rooms_.end();
    }
    if (room == rooms_.end()) {
      Room made = {lodging.index, lodging.index ? lodging.index->upload(guest.view()) : nullptr};
      room = rooms_.emplace(guest.owner, std::move(made)).first;
    }
    lodging.copies.push_back(room->second.copy);
  }
  return lodging;
}

void Residents::forget_closed() {
  bool has_freed = false;
  std::erase_if(rooms_, [&](const auto& room) {
    const bool is_closed = room.first.expired();
    has_freed |= is_closed && room.second.copy;
    return is_closed;
  });
  // What did not fit may now.
  if (has_freed) std::erase_if(rooms_, [](const auto& room) { return !room.second.copy; });
}

}  // namespace nearfield
