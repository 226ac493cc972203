#include "index/device_share.h"

#include <algorithm>

namespace nearfield {
namespace {

template <typename T>
std::span<const T> whole_section(const Segment& segment, const char* name) {
  const SectionFile& file = segment.file();
  if (!file.has(name)) return {};
  return file.array<T>(name, file.section(name).size() / sizeof(T));
}

bool is_flat(const Model& model) {
  return model.scans_vectors() && model.partitioner().cell_count() == 1 &&
         model.structure() == nullptr;
}

// Empty if there is none.
std::string obstacle_for(const TilePlan& plan, const DeviceParts& parts) {
  const Partitioner& partitioner = plan.model.partitioner();
  if (parts.row_planes > 0 && partitioner.cell_count() == 1) return {};
  if (!is_flat(plan.model) && parts.quantizer.words.empty()) {
    return "CUDA scans only Flat and XFBQ alone, and PQ alone or in lists";
  }
  if (plan.shortlist_size + kSpareDeviceRows > cuda::kMostK) {
    return concat("CUDA keeps at most ", cuda::kMostK - kSpareDeviceRows, " rows for a query");
  }
  const bool has_too_many_lists =
      plan.request.probes == nullptr && partitioner.visits_every_cell(plan.request.params) &&
      partitioner.cell_count() * partitioner.form().groups > kMostDeviceLists;
  if (!has_too_many_lists) return {};
  return concat("CUDA scans at most ", kMostDeviceLists, " lists for a query");
}

std::unique_ptr<cuda::Index> make_device_index(const Model& model, const DeviceParts& parts,
                                               cuda::Backend& backend) {
  if (is_flat(model)) return backend.flat_index(model.space().dimension(), model.space().metric());
  if (parts.row_planes > 0) return backend.xfbq_index(model.coded_dimension(), parts.row_planes);
  return backend.pq_index(parts.quantizer);
}

}  // namespace

cuda::SegmentView view_for_device(const Segment& segment) {
  return {.rows = segment.rows(),
          .vectors = segment.columns().vectors,
          .lists = whole_section<uint32_t>(segment, "lists"),
          .list_ends = whole_section<uint32_t>(segment, "list_ends"),
          .block_rows = segment.columns().layout.block_rows,
          .codes = whole_section<uint8_t>(segment, "codes"),
          .terms = whole_section<float>(segment, "terms"),
          .term_codes = whole_section<uint8_t>(segment, "term_codes"),
          .lambdas = whole_section<uint8_t>(segment, "lambdas")};
}

std::optional<DeviceShare> share_with_device(const TilePlan& plan, const Context& context) {
  const Model& model = plan.model;
  // The vectors of an index would take the room of its codes. A scan of every cell is for a filter
  // that leaves few rows, which the CPU picks out.
  if (!is_flat(model) && !plan.request.chooses_cells()) return std::nullopt;
  Device* gpu = gpu_of(context);
  if (gpu == nullptr) return std::nullopt;
  const auto note = [&](const std::string& place) {
    gpu->note(concat("index \"", model.spec(), "\" is searched on ", place));
  };
  DeviceShare share = {*gpu, model.device_parts(), nullptr, {}, {}, {}};
  if (const std::string obstacle = obstacle_for(plan, share.parts); !obstacle.empty()) {
    note("the CPU: " + obstacle);
    return std::nullopt;
  }

  const std::vector<const Member*> members = plan.segments.chosen(plan.request.members);
  if (members.empty()) return std::nullopt;
  std::vector<Residents::Guest> guests;
  guests.reserve(members.size());
  for (const Member* member : members) {
    guests.push_back({member->segment, [member] { return view_for_device(*member->segment); }});
  }
  const Residents::Lodging lodging = gpu->residents().lodge(
      guests, [&] { return make_device_index(model, share.parts, gpu->backend()); });
  if (!lodging.index) {
    note("the CPU: its model, or a query's table, does not fit the device");
    return std::nullopt;
  }

  share.index = lodging.index;
  for (size_t i = 0; i < members.size(); ++i) {
    const Member& member = *members[i];
    if (member.live_rows == 0) continue;
    (lodging.copies[i] ? share.taken : share.left_over).push_back(&member);
    if (!lodging.copies[i]) continue;
    share.shown.push_back({lodging.copies[i], member.first_position, member.hidden});
  }
  note(share.left_over.empty() ? "CUDA" : "the CPU in the segments that do not fit the device");
  // A budget is for all the segments, so they cannot be planned apart.
  const bool must_stay_whole = !share.left_over.empty() && plan.request.probes == nullptr &&
                               plan.request.params.contains("max_codes");
  if (share.taken.empty() || must_stay_whole) return std::nullopt;
  return share;
}

}  // namespace nearfield
