// Learned decoders over 64-bit codes of SIFT: their error on unseen rows, their recall and their
// cost.
#include "methods/exam.h"
#include "methods/support.h"

namespace nearfield::methods {
namespace {

constexpr size_t kDecoderRows = 200000;

struct DecoderFigures {
  double error;
  double recall;
};

class DecoderTrial {
 public:
  DecoderTrial(const Dataset& sift, const Rows& sample, const std::string& spec)
      : sift_(sift),
        sample_(sample),
        index_(spec, sift.base(), {.sample = sample}),
        unseen_(index_.open(index_.encode(sift.queries(), {}))) {}

  DecoderFigures plain() const {
    const double start = cpu_seconds();
    const double recall = recall_at_1(index_.model, 1);
    report(index_.model.spec() + ": queries a second", per_second(start));
    return print(index_.model, {coding_error(sift_, index_), recall});
  }

  DecoderFigures with(const char* decoder) const {
    const std::string spec = concat(index_.model.spec(), ",Refine(", decoder, ")");
    double start = cpu_seconds();
    const Buffer<uint8_t> file =
        Model::with_refiner(index_.model_file, spec, sample_, 1, test_context());
    report(spec + ": CPU seconds to train", cpu_seconds() - start);
    const Model model = Model::load(file.span(), test_context());
    report(spec + ": R@1 from a shortlist of 30", recall_at_1(model, 30));
    start = cpu_seconds();
    const double recall = recall_at_1(model, 100);
    report(spec + ": queries a second, with a shortlist of 100", per_second(start));
    return print(model, {error_of(model), recall});
  }

 private:
  static DecoderFigures print(const Model& model, DecoderFigures figures) {
    report(model.spec() + ": held-out error", figures.error);
    report(model.spec() + ": R@1", figures.recall);
    return figures;
  }

  double per_second(double start) const {
    return static_cast<double>(sift_.queries().count) / (cpu_seconds() - start);
  }

  double recall_at_1(const Model& model, double shortlist) const {
    const Hits hits =
        search(model, index_.segments, {sift_.queries(), 1, false, {{"k_factor", shortlist}}},
               test_context());
    double found = 0;
    for (size_t query = 0; query < hits.distances.size(); ++query) {
      found += hits.ids.numbers[query] == sift_.nearest(query) ? 1 : 0;
    }
    return found / static_cast<double>(hits.distances.size());
  }

  // The distance of each query from its own code.
  double error_of(const Model& model) const {
    const Queries queries = model.space().prepare(sift_.queries(), 0);
    const SearchParams params;
    const auto tile = model.refiner()->for_tile({model.space(), queries, params, 1});
    double total = 0;
    for (uint32_t position = 0; position < unseen_.live_rows(); ++position) {
      const RowRef row = unseen_.locate(position);
      float distance = 0;
      tile->measure(row.id().number, {&row, 1}, &distance);
      total += distance;
    }
    return total / static_cast<double>(unseen_.live_rows());
  }

  const Dataset& sift_;
  Rows sample_;
  TestIndex index_;
  SegmentSet unseen_;
};

}  // namespace

void check_decoders(const Dataset& sift) {
  const TypedRows spread(
      spread_sample(checked_floats(sift.base(), Metric::l2, 0).view(), kDecoderRows).view(),
      ElementType::uint8);
  {
    const DecoderTrial trial(sift, spread.rows(), "PQ16x4fs");
    const DecoderFigures plain = trial.plain();
    const DecoderFigures additive = trial.with("AdditiveDecoder");
    const DecoderFigures neural = trial.with("NeuralDecoder");
    at_most("PQ16x4fs: additive error over the codec's", additive.error / plain.error, 0.97);
    at_most("PQ16x4fs: neural error over the additive", neural.error / additive.error, 0.98);
    at_least("PQ16x4fs: additive R@1 over the codec's", additive.recall / plain.recall, 1.03);
    at_least("PQ16x4fs: neural R@1 over the codec's", neural.recall / plain.recall, 1.1);
  }
  {
    const DecoderTrial trial(sift, spread.rows(), "ITQ64,LSH");
    const double others = std::min(trial.plain().error, trial.with("AdditiveDecoder").error);
    at_most("ITQ64,LSH: neural error over the least of the others",
            trial.with("NeuralDecoder").error / others, 1);
    trial.with("NeuralDecoder_Triplet");
  }
  for (const char* spec : {"OPQ16,PQ16x4fs", "OPQ8,PQ8"}) {
    const DecoderTrial trial(sift, spread.rows(), spec);
    trial.plain();
    trial.with("AdditiveDecoder");
    trial.with("NeuralDecoder");
  }
}

}  // namespace nearfield::methods
