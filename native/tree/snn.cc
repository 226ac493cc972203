#include "tree/snn.h"

#include "tree/radius_tree.h"

namespace nearfield {
namespace {

constexpr const char* kAxisSection = "snn_axis";
// Every row's key, and then every row's offside.
constexpr const char* kPlacesSection = "snn_places";

KeyedRows keyed_rows_of(const Segment& segment) {
  const size_t rows = segment.rows();
  const auto places = segment.file().array<float>(kPlacesSection, 2 * rows);
  return {places.first(rows), places.data() + rows};
}

class Snn final : public RadiusTree {
 public:
  size_t bytes_per_row(const Codec& /*codec*/) const override { return sizeof(AxisPlace); }

  void check_metric(Metric metric) const override {
    if (metric != Metric::ip) return;
    fail(ErrorCode::invalid_argument,
         "SNN bounds the length between two rows, so it needs the metric l2 or cosine; for ip use "
         "\"GroupTest\"");
  }

  BuiltTree build(const TreeSource& source, const Context& context) const override {
    const size_t count = source.count();
    const auto axis = std::make_shared<const std::vector<float>>(
        PrincipalAxis::fit(count, source.dimension, source.point, context));
    const std::vector<AxisPlace> places =
        PrincipalAxis(*axis).place_all(count, source.point, context);
    BuiltTree built = {order_by_key(places), {}};
    const auto stored = std::make_shared<std::vector<float>>(2 * count);
    for (size_t row = 0; row < count; ++row) {
      (*stored)[row] = places[built.order[row]].key;
      (*stored)[count + row] = places[built.order[row]].offside;
    }
    built.sections = {attachment_of(kAxisSection, axis, std::span(*axis)),
                      attachment_of(kPlacesSection, stored, std::span(*stored))};
    return built;
  }

  void check(const Segment& segment) const override { const SnnSections sized(segment); }

  void search_within(const Member& member, BallScanner& scanner) const override {
    SnnSections sections(*member.segment);
    sections.rows.member = &member;
    sweep_keys(sections.axis, sections.rows, scanner);
  }
};

}  // namespace

SnnSections::SnnSections(const Segment& segment)
    : axis(segment.file().array<float>(kAxisSection, 2 * segment.columns().vectors.dimension)),
      rows(keyed_rows_of(segment)) {}

std::unique_ptr<Tree> make_snn(const PartSetup& /*setup*/) { return std::make_unique<Snn>(); }

}  // namespace nearfield
