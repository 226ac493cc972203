// What `Backend` hands its calls to.
#pragma once

#include "cuda/host/devices.h"

namespace nearfield::cuda {

std::unique_ptr<FlatIndex> make_flat_index(std::shared_ptr<Devices> devices, size_t dimension,
                                           Metric metric);
std::unique_ptr<PqIndex> make_pq_index(std::shared_ptr<Devices> devices,
                                       const Quantizer& quantizer);
std::unique_ptr<XfbqIndex> make_xfbq_index(std::shared_ptr<Devices> devices, size_t dimension,
                                           size_t row_bits);
KmeansStep run_kmeans_step(Devices& devices, std::span<const float> rows,
                           std::span<const float> centroids, size_t dimension);

}  // namespace nearfield::cuda
