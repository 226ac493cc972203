// What one task of the MapReduce form sends to another: a checksum, a channel, and arrays. Each
// array is its length in bytes and then its values, padded to 8 bytes.
#pragma once

#include <cstring>
#include <span>
#include <type_traits>
#include <vector>

#include "base/serial.h"
#include "kernels/kernels.h"
#include "segment/ids.h"

namespace nearfield::descent {

// The numbers are stored, and `binding/descent.ts` repeats them.
enum class Channel : uint8_t {
  sample,
  sampled_ids,
  cells,
  cell_sizes,
  assigned,
  layout,
  vectors,
  ids,
  visits,
  lists,
  links,
  joins,
  requests,
  fetched,
  offers,
  fetched_ids,
  labelled,
  pages,
};

struct Piece {
  Channel channel;
  // Which of the next stage's tasks it is for.
  size_t address;
  Buffer<uint8_t> bytes;
};

// Each of `arrays` is contiguous.
template <typename... Arrays>
Piece make_piece(Channel channel, size_t address, const Arrays&... arrays) {
  const auto bytes_of = [](const auto& array) { return std::as_bytes(std::span(array)); };
  Buffer<uint8_t> bytes((8 + ... + (8 + round_up(bytes_of(arrays).size(), 8))), 0);
  uint8_t* next = bytes.data() + 8;
  const auto put = [&](std::span<const std::byte> array) {
    const uint64_t size = array.size();
    std::memcpy(next, &size, 8);
    if (size > 0) std::memcpy(next + 8, array.data(), size);
    next += 8 + round_up(size, 8);
  };
  (put(bytes_of(arrays)), ...);
  bytes[4] = static_cast<uint8_t>(channel);
  const uint32_t crc = kernels().crc32c(0, &bytes[4], bytes.size() - 4);
  std::memcpy(bytes.data(), &crc, 4);
  return {channel, address, std::move(bytes)};
}

inline void expect(bool holds) { ByteReader::expect(holds); }

// Takes the arrays in order, as views of bytes that are aligned to 8. Damage is `data_loss`.
class PieceReader {
 public:
  explicit PieceReader(Bytes bytes) {
    expect(bytes.size() >= 8 && bytes.size() % 8 == 0);
    if (ByteReader(bytes).get<uint32_t>() != kernels().crc32c(0, &bytes[4], bytes.size() - 4)) {
      fail(ErrorCode::data_loss, "it does not match its checksum");
    }
    channel_ = static_cast<Channel>(bytes[4]);
    rest_ = bytes.subspan(8);
  }

  Channel channel() const { return channel_; }

  template <typename T>
  std::span<const T> next() {
    const auto size = ByteReader(rest_).get<uint64_t>();
    expect(size <= rest_.size() - 8 && size % sizeof(T) == 0);
    const std::span values(reinterpret_cast<const T*>(rest_.data() + 8), size / sizeof(T));
    rest_ = rest_.subspan(8 + round_up(size, 8));
    return values;
  }

  template <typename T>
  std::span<const T> next(size_t count) {
    const std::span<const T> values = next<T>();
    expect(values.size() == count);
    return values;
  }

  // Two arrays, as in `Ids`.
  Ids next_ids(bool are_text) {
    const auto numbers = next<uint64_t>();
    return {are_text, numbers, as_text(next<uint8_t>())};
  }

 private:
  Channel channel_;
  Bytes rest_;
};

}  // namespace nearfield::descent
