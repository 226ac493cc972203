#pragma once

#include "codec/codec.h"

namespace nearfield {

// A codec whose scanner skips rows by their order. Its codes are row-major, and a segment without a
// graph has the rows of each list in order of their keys. The scanner is given whole lists.
class SortedCodec : public Codec {
 public:
  virtual uint32_t sort_key(const uint8_t* code) const = 0;
};

}  // namespace nearfield
