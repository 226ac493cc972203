#pragma once

#include "codec/table_codec.h"

namespace nearfield {

// A codec whose codes know their own squared error. Its L2 distance is that to the decoded row less
// that error, and at least 0: an estimate of the distance to the row itself.
class EstimatingCodec : public TableCodec {
 public:
  // The squared error, over the squared length of the decoded offset.
  virtual float error_share(const uint8_t* code) const = 0;
};

// Null unless the codec's distances under this metric are such estimates.
inline const EstimatingCodec* estimator_of(const Codec& codec, Metric metric) {
  return metric == Metric::l2 ? dynamic_cast<const EstimatingCodec*>(&codec) : nullptr;
}

}  // namespace nearfield
