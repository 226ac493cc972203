#include "codec/spq.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "additive/sparse_quantizer.h"
#include "codec/table_codec.h"
#include "kernels/family.h"
#include "kernels/sparse.h"

namespace nearfield {
namespace {

// Scores that are never rescored must not be negative distances.
template <ScanKernel SparseKernels::* kScan>
void scan_distances(const Blocks& blocks, RowRange rows, const Table* tables, Survivors* survivors,
                    size_t count) {
  (family<SparseKernels>().*kScan)(blocks, rows, tables, survivors, count);
  for (const Survivors& passed : std::span(survivors, count)) {
    for (float& score : std::span(passed.scores, passed.count)) score = std::max(score, 0.0F);
  }
}

// One way to score the codes. The symmetric one codes the query too: the products of what that
// stands for with the atoms are the paper's weighted rows of the atoms' Gram matrix.
class SparseTables final : public TableCodec {
 public:
  SparseTables(const SparseQuantizer& quantizer, Metric metric, bool is_symmetric)
      : quantizer_(quantizer),
        shape_(quantizer.shape()),
        metric_(metric),
        is_symmetric_(is_symmetric) {}

  CodeLayout layout() const override {
    return {static_cast<uint32_t>(shape_.code_bytes()), kWideBlockRows, 1};
  }
  void encode(MatrixView rows, uint8_t* codes) const override { quantizer_.encode(rows, codes); }
  void decode(const uint8_t* code, float* out) const override { quantizer_.decode(code, out); }

  size_t bytes_per_query() const override {
    return sizeof(SparseTableHead) + shape_.subspaces * kSparseBookBytes;
  }

  ScanKernel kernel() const override {
    const SparseKernels& use = family<SparseKernels>();
    const bool has_bytes = shape_.weight_bytes == 1;
    if (metric_ == Metric::ip) return has_bytes ? use.scan_byte_weights : use.scan_float_weights;
    return has_bytes ? scan_distances<&SparseKernels::scan_byte_weights>
                     : scan_distances<&SparseKernels::scan_float_weights>;
  }

  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    std::vector<float> coded(is_symmetric_ ? shape_.dimension : 0);
    if (is_symmetric_) quantizer_.project(query, coded.data());
    const float reach = quantizer_.multiply(is_symmetric_ ? coded.data() : query, scratch);
    const SparseTableHead head = {static_cast<uint32_t>(shape_.subspaces),
                                  static_cast<uint32_t>(shape_.sparsity)};
    std::memcpy(entries, &head, sizeof head);
    for (size_t subspace = 0; subspace < shape_.subspaces; ++subspace) {
      family<SparseKernels>().arrange(scratch + subspace * Dictionary::kAtoms,
                                      entries + sizeof head + subspace * kSparseBookBytes);
    }
    return {{entries}, 0x1p-18F * reach + 1e-30F};
  }

  float product(std::span<const float> /*query*/, const float* scratch, const uint8_t* code,
                float* /*decoded*/) const override {
    return quantizer_.sum_products(scratch, code);
  }

 private:
  const SparseQuantizer& quantizer_;
  SparseShape shape_;
  Metric metric_;
  bool is_symmetric_;
};

// These two claim no error, so that their scores are not replaced by distances to decoded rows.
class FinalScanner final : public Scanner {
 public:
  explicit FinalScanner(std::unique_ptr<Scanner> inner) : inner_(std::move(inner)) {}

  float error(size_t /*query*/) const override { return 0; }
  void prefetch(const Member& member, RowRange rows) const override {
    inner_->prefetch(member, rows);
  }
  void scan(const ListVisit& visit, Shortlists& shortlists) override {
    inner_->scan(visit, shortlists);
  }

 private:
  std::unique_ptr<Scanner> inner_;
};

class FinalMeter final : public QueryMeter {
 public:
  FinalMeter(std::unique_ptr<QueryMeter> inner, Metric metric)
      : inner_(std::move(inner)), least_(metric == Metric::l2 ? 0 : -kNoLimit) {}

  void read(const Columns& columns) override { inner_->read(columns); }
  float start(size_t query) override {
    inner_->start(query);
    return 0;
  }
  void prefetch(std::span<const uint32_t> rows) const override { inner_->prefetch(rows); }
  void measure(std::span<const uint32_t> rows, float* out) override {
    inner_->measure(rows, out);
    // Only damaged weights give NaN.
    for (float& score : std::span(out, rows.size())) {
      score = std::isnan(score) ? kNoLimit : std::max(score, least_);
    }
  }

 private:
  std::unique_ptr<QueryMeter> inner_;
  float least_;
};

SparseShape checked_sparse_shape(const PartSetup& setup, size_t weight_bytes) {
  const SparseShape shape = {setup.dimension, setup.numbers[0],
                             setup.numbers.size() > 1 ? setup.numbers[1] : 2, weight_bytes};
  // As with PQ, a few empty subspaces are harmless.
  constexpr size_t kMostSubspaces = 1024;
  if (shape.subspaces > std::clamp<size_t>(shape.dimension, 16, kMostSubspaces)) {
    const size_t most = std::min(shape.dimension, kMostSubspaces);
    fail(ErrorCode::invalid_argument, "SPQ", shape.subspaces, " has too many subspaces for ",
         shape.dimension, " dimensions; use SPQ", most, " or less");
  }
  if (shape.sparsity > kMostSparsity) {
    fail(ErrorCode::invalid_argument, "SPQ takes at most ", kMostSparsity,
         " atoms for a subspace, not ", shape.sparsity, "; use SPQ", shape.subspaces, "x",
         kMostSparsity, " or less");
  }
  return shape;
}

class Spq final : public Codec {
 public:
  Spq(const PartSetup& setup, size_t weight_bytes, bool charges_error)
      : quantizer_(checked_sparse_shape(setup, weight_bytes)),
        charges_error_(charges_error && setup.metric == Metric::l2),
        asymmetric_(quantizer_, setup.metric, false),
        symmetric_(quantizer_, setup.metric, true) {}

  size_t least_rows() const override { return Dictionary::kAtoms; }
  size_t useful_rows() const override { return 400 * Dictionary::kAtoms; }
  std::vector<std::string> param_names() const override { return {"sdc"}; }
  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    quantizer_.train(rows, seed, context);
  }
  void save(ByteWriter& writer) const override { quantizer_.save(writer); }
  void load(ByteReader& reader) override { quantizer_.load(reader); }

  CodeLayout layout() const override { return asymmetric_.layout(); }
  bool codes_offsets() const override { return true; }
  bool charges_error() const { return charges_error_; }
  void encode(MatrixView rows, uint8_t* codes) const override { quantizer_.encode(rows, codes); }
  void decode(const uint8_t* code, float* out) const override { quantizer_.decode(code, out); }

  size_t bytes_per_query() const override { return asymmetric_.bytes_per_query(); }
  std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const override {
    std::unique_ptr<Scanner> plain = tables_for(setup).scanner(setup);
    if (scores_decoded_rows(setup)) return plain;
    return std::make_unique<FinalScanner>(std::move(plain));
  }
  // A tour rescores from the table and the terms, so it keeps what they mean.
  std::unique_ptr<TourScanner> tour_scanner(const TourSetup& setup) const override {
    return tables_for(setup).tour_scanner(setup);
  }
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override {
    std::unique_ptr<QueryMeter> plain = tables_for(setup).meter(setup);
    if (scores_decoded_rows(setup)) return plain;
    return std::make_unique<FinalMeter>(std::move(plain), setup.metric);
  }

 private:
  static bool is_symmetric(const ScanSetup& setup) { return param_or(setup.params, "sdc", 0) != 0; }
  const SparseTables& tables_for(const ScanSetup& setup) const {
    return is_symmetric(setup) ? symmetric_ : asymmetric_;
  }
  bool scores_decoded_rows(const ScanSetup& setup) const {
    return !charges_error_ && !is_symmetric(setup);
  }

  SparseQuantizer quantizer_;
  bool charges_error_;
  SparseTables asymmetric_;
  SparseTables symmetric_;
};

}  // namespace

std::unique_ptr<Codec> make_spq(const PartSetup& setup) {
  return std::make_unique<Spq>(setup, 4, false);
}

std::unique_ptr<Codec> make_byte_spq(const PartSetup& setup) {
  return std::make_unique<Spq>(setup, 1, false);
}

std::unique_ptr<Codec> make_spq_with_errors(const PartSetup& setup) {
  return std::make_unique<Spq>(setup, 4, true);
}

std::unique_ptr<Codec> make_byte_spq_with_errors(const PartSetup& setup) {
  return std::make_unique<Spq>(setup, 1, true);
}

bool charges_coding_error(const Codec& codec) {
  const auto* sparse = dynamic_cast<const Spq*>(&codec);
  return sparse != nullptr && sparse->charges_error();
}

}  // namespace nearfield
