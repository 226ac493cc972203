// Little-endian numbers and counted arrays: the encoding of a model's parts.
#pragma once

#include <bit>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "base/buffer.h"
#include "base/error.h"

namespace nearfield {

static_assert(std::endian::native == std::endian::little, "stored data is used in place");

class ByteWriter {
 public:
  template <typename T>
  void put(T value) {
    static_assert(std::is_arithmetic_v<T>);
    append(&value, sizeof value);
  }

  template <typename T>
  void put_array(std::span<const T> values) {
    put<uint64_t>(values.size());
    append(values.data(), values.size_bytes());
  }

  void put_text(std::string_view text) { put_array<char>(text); }

  Bytes bytes() const { return bytes_; }

 private:
  void append(const void* data, size_t size) {
    const size_t start = bytes_.size();
    bytes_.resize(start + size);
    if (size > 0) std::memcpy(&bytes_[start], data, size);
  }

  std::vector<uint8_t> bytes_;
};

// Stored bytes are input: every read is checked, and a mismatch is `data_loss`.
class ByteReader {
 public:
  explicit ByteReader(Bytes bytes) : rest_(bytes) {}

  template <typename T>
  T get() {
    T value;
    take(&value, sizeof value);
    return value;
  }

  // Reads an array that must have just the length of `values`.
  template <typename T>
  void get_array(std::span<T> values) {
    expect(get<uint64_t>() == values.size());
    take(values.data(), values.size_bytes());
  }

  // A view of the reader's bytes.
  std::string_view get_text() {
    const auto length = get<uint64_t>();
    expect(length <= rest_.size());
    const Bytes text = rest_.first(length);
    rest_ = rest_.subspan(length);
    return as_text(text);
  }

  size_t remaining() const { return rest_.size(); }

  static void expect(bool holds) {
    if (!holds) fail(ErrorCode::data_loss, "its contents are malformed");
  }

 private:
  void take(void* out, size_t size) {
    expect(size <= rest_.size());
    if (size > 0) std::memcpy(out, rest_.data(), size);
    rest_ = rest_.subspan(size);
  }

  Bytes rest_;
};

}  // namespace nearfield
