// Refiners that store nothing for a row: they decode its first-stage code better than the codec
// does.
#pragma once

#include <memory>

#include "refine/refiner.h"

namespace nearfield {

// `Refine(AdditiveDecoder)`: each field of the code selects a whole vector.
std::unique_ptr<Refiner> make_additive_decoder(const PartSetup& setup);
// `Refine(NeuralDecoder)`: a network corrects the sum of those.
std::unique_ptr<Refiner> make_neural_decoder(const PartSetup& setup);
// `Refine(NeuralDecoder_Triplet)`: it is also trained to keep neighbours in order.
std::unique_ptr<Refiner> make_triplet_decoder(const PartSetup& setup);

}  // namespace nearfield
