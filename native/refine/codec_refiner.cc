#include "refine/codec_refiner.h"

#include <utility>

#include "math/distances.h"

namespace nearfield {
namespace {

class CodecRefiner final : public Refiner {
 public:
  explicit CodecRefiner(std::unique_ptr<Codec> codec) : codec_(std::move(codec)) {}

  size_t least_rows() const override { return codec_->least_rows(); }
  size_t useful_rows() const override { return codec_->useful_rows(); }
  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    codec_->train(rows, seed, context);
  }
  void save(ByteWriter& writer) const override { codec_->save(writer); }
  void load(ByteReader& reader) override { codec_->load(reader); }

  size_t code_bytes() const override { return codec_->layout().code_bytes; }
  void encode(MatrixView rows, uint8_t* codes) const override { codec_->encode(rows, codes); }

  void prefetch(std::span<const RowRef> rows) const override {
    const size_t bytes = std::min(code_bytes(), 4 * kCacheLineBytes);
    for (const RowRef& ref : rows)
      nearfield::prefetch(ref.columns().refine_codes.row(ref.row), bytes);
  }

  void measure(const Space& space, const Queries& queries, size_t query,
               std::span<const RowRef> rows, float* distances) const override {
    Buffer<float> decoded(space.dimension());
    for (const RowRef& ref : rows) {
      codec_->decode(ref.columns().refine_codes.row(ref.row), decoded.data());
      const float found = distance(space.part_metric(), queries.centred.row(query), decoded.data(),
                                   space.dimension());
      *distances++ = space.to_distance(found, queries.shifts[query]);
    }
  }

 private:
  std::unique_ptr<Codec> codec_;
};

}  // namespace

std::unique_ptr<Refiner> make_codec_refiner(std::unique_ptr<Codec> codec) {
  return std::make_unique<CodecRefiner>(std::move(codec));
}

}  // namespace nearfield
