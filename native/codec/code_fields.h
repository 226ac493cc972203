#pragma once

#include <algorithm>

#include "codec/table_codec.h"

namespace nearfield {

// The form of a code that is a list of bytes or of nibbles.
struct CodeFields {
  size_t count = 0;
  bool are_nibbles = false;

  size_t words() const { return are_nibbles ? 16 : 256; }

  void pack(const uint8_t* indexes, uint8_t* code) const {
    if (are_nibbles) return pack_nibbles(indexes, count, code);
    std::copy_n(indexes, count, code);
  }
  void unpack(const uint8_t* code, uint8_t* indexes) const {
    for (size_t i = 0; i < count; ++i) indexes[i] = are_nibbles ? get_nibble(code, i) : code[i];
  }
};

// A codec whose `decode` is a sum of one vector for each field. A learned decoder can read its
// codes.
class FieldCodec : public TableCodec {
 public:
  virtual CodeFields fields() const = 0;
};

}  // namespace nearfield
