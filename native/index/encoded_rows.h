#pragma once

#include <span>

#include "index/model.h"

namespace nearfield {

// What a model makes of some rows: their lists, and their columns, row-major and in input order.
class EncodedRows {
 public:
  EncodedRows(const Model& model, const Rows& rows, const Context& context);

  std::span<const uint32_t> lists() const { return lists_.span(); }
  Columns columns() const;

 private:
  struct Landmark {
    uint32_t number;
    uint32_t row;
  };

  std::unique_ptr<cuda::PqIndex> device_encoder(const Context& context) const;
  Matrix centred(const Rows& rows, size_t first_row) const;
  std::vector<Landmark> order_by_landmark(const Rows& rows, const Context& context) const;
  void encode_bases(const Rows& bases, size_t first_row);
  void encode_scattered(const Rows& rows, std::span<const Landmark> wanted);
  // `places` says where each of the centred rows is in the input.
  void encode(Matrix rows, std::span<const uint32_t> places, const uint32_t* landmarks);
  // Takes transformed rows.
  cuda::Encoded encode_here(Matrix rows, const uint32_t* landmarks) const;

  const Model& model_;
  SegmentShape shape_;
  // Null on the CPU.
  std::unique_ptr<cuda::PqIndex> on_device_;
  Buffer<uint32_t> lists_;
  Buffer<uint8_t> codes_;
  Buffer<float> terms_;
  Buffer<uint8_t> term_codes_;
  Buffer<uint8_t> lambdas_;
  Buffer<uint8_t> refine_codes_;
};

}  // namespace nearfield
