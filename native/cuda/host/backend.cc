#include "cuda/host/parts.h"

namespace nearfield::cuda {
namespace {

size_t checked(size_t dimension) {
  check_range("the dimension", dimension, kMaxDimension);
  return dimension;
}

class CudaBackend final : public Backend {
 public:
  explicit CudaBackend(const Options& options) : devices_(std::make_shared<Devices>(options)) {}

  std::vector<std::string> device_names() const override {
    std::vector<std::string> names(devices_->size());
    for (size_t i = 0; i < names.size(); ++i) names[i] = (*devices_)[i].name;
    return names;
  }

  std::unique_ptr<FlatIndex> flat_index(size_t dimension, Metric metric) override {
    return make_flat_index(devices_, checked(dimension), metric);
  }

  std::unique_ptr<PqIndex> pq_index(const Quantizer& quantizer) override {
    checked(quantizer.dimension);
    const auto turn = devices_->take_turn();
    return make_pq_index(devices_, quantizer);
  }

  std::unique_ptr<XfbqIndex> xfbq_index(size_t dimension, size_t row_bits) override {
    return make_xfbq_index(devices_, checked(dimension), row_bits);
  }

  KmeansStep kmeans_step(std::span<const float> rows, std::span<const float> centroids,
                         size_t dimension) override {
    const auto turn = devices_->take_turn();
    return run_kmeans_step(*devices_, rows, centroids, checked(dimension));
  }

 private:
  std::shared_ptr<Devices> devices_;
};

}  // namespace
}  // namespace nearfield::cuda

nearfield::cuda::Backend* nearfield_open_cuda(uint32_t interface_version,
                                              const nearfield::cuda::Options& options) {
  using namespace nearfield;
  if (interface_version != cuda::kInterfaceVersion) {
    fail(ErrorCode::failed_precondition, "the CUDA library has interface ", cuda::kInterfaceVersion,
         ", not ", interface_version, "; build it again");
  }
  return new cuda::CudaBackend(options);
}
