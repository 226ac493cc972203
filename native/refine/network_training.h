#pragma once

#include "refine/decoder.h"

namespace nearfield {

struct NetworkSetup {
  DecoderShape shape;
  bool has_triplet_loss = false;
  uint64_t seed = 0;
};

// Trains a decoder with a block by Adam, from fitted `tables`. It gives the state that did best on
// the held-out rows, which may be the first.
Decoder train_network(CodedRows coded, Matrix tables, const NetworkSetup& setup,
                      const Context& context);

}  // namespace nearfield
