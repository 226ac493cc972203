#pragma once

#include <memory>

#include "scan/tour_scanner.h"
#include "segment/code_layout.h"
#include "train/part.h"

namespace nearfield {

// Turns vectors into codes of a fixed size. A row's distance is by definition that to its decoded
// vector, so `decode` is all that rescoring, refining and random access need; `scanner` is the
// fast way to the same numbers.
class Codec : public Part {
 public:
  virtual CodeLayout layout() const = 0;
  // Whether it codes a row's offset from its cell's anchor. Such a codec is scanned with a stored
  // term for each row, and the others code the row itself.
  virtual bool codes_offsets() const = 0;
  // Whether `decode` gives back just what was encoded.
  virtual bool is_lossless() const { return false; }

  // Writes row-major codes.
  virtual void encode(MatrixView rows, uint8_t* codes) const = 0;
  virtual void decode(const uint8_t* code, float* out) const = 0;

  // What a scanner holds for each query, which bounds the size of a tile.
  virtual size_t bytes_per_query() const = 0;
  virtual std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const = 0;
  virtual std::unique_ptr<TourScanner> tour_scanner(const TourSetup& setup) const {
    return scan_list_by_list(scanner(setup));
  }
  // For a graph, under which codes are row-major and every anchor is the origin.
  virtual std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const = 0;
};

}  // namespace nearfield
