#pragma once

#include <memory>
#include <span>
#include <vector>

#include "math/matrix.h"
#include "scan/scanner.h"

namespace nearfield {

// The rows that one query is to scan.
struct Itinerary {
  // A longer list is cut into several.
  static constexpr uint32_t kMostListRows = 1024;

  // Lists of one segment, in the order of their rows.
  struct Leg {
    const Member* member;
    std::span<const ShortList> lists;
  };
  std::vector<Leg> legs;
};

struct TourSetup : ScanSetup {
  // What is added to each query's scores in the end.
  std::span<const float> shifts;
  // 256 each, if the segments have such bytes.
  const float* term_levels;
  const float* lambda_levels;
  // Scores that may be further off than this are computed again in float.
  float tolerated_error;
};

// Scans for one query at a time, on one thread. What it gives to the shortlists is final.
class TourScanner {
 public:
  TourScanner() = default;
  TourScanner(const TourScanner&) = delete;
  TourScanner& operator=(const TourScanner&) = delete;
  virtual ~TourScanner() = default;

  virtual void start(size_t query) = 0;
  virtual void scan(const Itinerary& itinerary, Shortlists& shortlists) = 0;
};

// For a scanner that is exact, and needs no anchors.
std::unique_ptr<TourScanner> scan_list_by_list(std::unique_ptr<Scanner> scanner);

}  // namespace nearfield
