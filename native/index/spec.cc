#include "index/spec.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <optional>
#include <vector>

#include "partition/single_cell.h"
#include "refine/codec_refiner.h"

namespace nearfield {
namespace {

// The indexes of `PartEntry::make`.
enum Kind : uint8_t { kTransform, kPartitioner, kGraph, kTree, kCodec, kRefiner };
constexpr std::array<const char*, 6> kKindNames = {"transform", "partitioner", "graph",
                                                   "tree",      "codec",       "refiner"};

struct Name {
  // As the table spells it.
  std::string text;
  const PartEntry* entry = nullptr;
  std::vector<size_t> numbers;
  // The entry is a codec, named within `Refine(...)`.
  bool refines = false;

  size_t kind() const { return refines ? size_t{kRefiner} : entry->make.index(); }
};

template <typename... Pieces>
[[noreturn]] void refuse(const Pieces&... pieces) {
  fail(ErrorCode::invalid_argument, pieces...);
}

bool same_letter(unsigned char a, unsigned char b) { return std::tolower(a) == std::tolower(b); }

std::optional<Name> match(std::string_view text, const PartEntry& entry) {
  Name name = {"", &entry, {}};
  for (const char wanted : entry.pattern) {
    if (wanted != '#') {
      if (text.empty() || !same_letter(text[0], wanted)) return std::nullopt;
      name.text += wanted;
      text.remove_prefix(1);
      continue;
    }
    uint32_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc()) return std::nullopt;
    name.numbers.push_back(number);
    name.text += std::to_string(number);
    text.remove_prefix(end - text.data());
  }
  return text.empty() ? std::optional(name) : std::nullopt;
}

std::optional<Name> look_up(std::string_view text) {
  for (const PartEntry& entry : part_table()) {
    if (auto name = match(text, entry)) return name;
  }
  return std::nullopt;
}

Name read_name(std::string_view text) {
  std::optional<Name> name = look_up(text);
  constexpr std::string_view kRefine = "Refine(";
  if (!name && std::ranges::equal(text.substr(0, kRefine.size()), kRefine, same_letter) &&
      text.ends_with(')')) {
    name = look_up(text.substr(kRefine.size(), text.size() - kRefine.size() - 1));
    if (!name || name->kind() != kCodec) refuse(text, " does not name a codec; try Refine(SQ8)");
    name->text = concat(kRefine, name->text, ")");
    name->refines = true;
  }
  if (!name) {
    std::string known;
    for (const PartEntry& entry : part_table()) {
      if (!entry.example.empty()) known += concat(entry.example, ", ");
    }
    refuse("there is no part \"", text, "\"; the parts are like ", known, "and Refine(SQ8)");
  }
  if (std::ranges::count(name->numbers, 0) > 0)
    refuse("the numbers in ", text, " must be at least 1");
  return *name;
}

std::vector<Name> read_names(std::string_view spec) {
  std::string compact(spec);
  std::erase(compact, ' ');
  std::vector<Name> names;
  for (size_t start = 0; start <= compact.size();) {
    const size_t end = std::min(compact.find(',', start), compact.size());
    names.push_back(read_name(std::string_view(compact).substr(start, end - start)));
    start = end + 1;
  }
  return names;
}

using Slots = std::array<std::optional<Name>, kKindNames.size()>;

std::string spell(const Slots& slots) {
  std::string spec;
  for (const std::optional<Name>& name : slots) {
    if (name) spec += (spec.empty() ? "" : ",") + name->text;
  }
  return spec;
}

template <typename PartKind>
std::unique_ptr<PartKind> make(const Name& name, size_t dimension, Metric metric) {
  return std::get<Factory<PartKind>>(name.entry->make)({name.numbers, dimension, metric});
}

// Puts each name in its slot. Where that takes a change, the result is only offered.
Slots arrange(const std::vector<Name>& names) {
  Slots slots;
  std::string fault;
  size_t last_kind = 0;
  for (const Name& name : names) {
    std::optional<Name>& slot = slots[name.kind()];
    if (name.kind() < last_kind) {
      fault = concat("the ", kKindNames[name.kind()], " goes before the ", kKindNames[last_kind]);
    }
    last_kind = name.kind();
    if (!slot) {
      slot = name;
      continue;
    }
    fault = concat("an index has only one ", kKindNames[name.kind()]);
    if (name.kind() == kCodec) slots[kRefiner] = read_name(concat("Refine(", name.text, ")"));
  }
  const auto drop = [&](Kind kind, const char* reason) {
    if (slots[kind] && fault.empty()) fault = reason;
    slots[kind].reset();
  };
  if (slots[kPartitioner]) {
    drop(kGraph,
         "an index has cells or a graph of rows, not both (IVF65536_HNSW32 has a graph of cells)");
  }
  if (slots[kPartitioner] || slots[kGraph]) {
    drop(kTree, "a tree takes the place of cells and of a graph");
  }
  const std::optional<Name>& tree_name = slots[kTree];
  if (tree_name && make<Tree>(*tree_name, 1, Metric::l2)->is_exact()) {
    constexpr const char* kReason = "this tree is exact, so it works on the original vectors alone";
    drop(kTransform, kReason);
    const std::optional<Name>& given = slots[kCodec];
    if (given && given->text != "Flat") drop(kCodec, kReason);
    drop(kRefiner, kReason);
  }
  const std::optional<Name>& graph_name = slots[kGraph];
  const auto graph = graph_name ? make<Graph>(*graph_name, 1, Metric::l2) : nullptr;
  const Name codec = slots[kCodec].value_or(read_name(graph ? graph->usual_codec() : "Flat"));
  slots[kCodec] = codec;
  if (graph && graph->reads_vectors()) {
    drop(kRefiner, "this graph ranks by the original vectors, so there is nothing to refine");
  } else if (!slots[kTransform] && codec.text == "Flat") {
    drop(kRefiner, "Flat distances are exact already, so there is nothing to refine");
    if (tree_name) slots[kCodec].reset();
  }
  if (!fault.empty()) refuse(fault, "; use \"", spell(slots), "\"");
  return slots;
}

Parts assemble(const Slots& slots, size_t dimension, Metric metric) {
  const auto& [transform, partitioner, graph, tree, codec, refiner] = slots;
  Parts parts;
  parts.spec = spell(slots);
  if (transform) parts.transform = make<Transform>(*transform, dimension, metric);
  const size_t coded = transform ? parts.transform->output_dimension() : dimension;
  parts.partitioner = partitioner ? make<Partitioner>(*partitioner, coded, metric)
                                  : make_single_cell({{}, coded, metric});
  parts.codec = make<Codec>(codec.value_or(read_name("Flat")), coded, metric);
  if (tree) parts.tree = make<Tree>(*tree, coded, metric);
  if (graph) {
    parts.graph = make<Graph>(*graph, dimension, metric);
    parts.graph->check(*parts.codec);
  }
  if (refiner) {
    parts.refiner = refiner->refines ? make_codec_refiner(make<Codec>(*refiner, dimension, metric))
                                     : make<Refiner>(*refiner, dimension, metric);
    parts.refiner->follow(
        {parts.transform.get(), *parts.partitioner, *parts.codec, partitioner.has_value()});
  }
  return parts;
}

}  // namespace

Parts make_parts(std::string_view spec, size_t dimension, Metric metric) {
  constexpr size_t kMaxSpecBytes = 256;
  const auto printable = [](char letter) { return letter >= ' ' && letter <= '~'; };
  if (spec.size() > kMaxSpecBytes || !std::ranges::all_of(spec, printable)) {
    refuse("an index spec is at most ", kMaxSpecBytes, " ASCII characters, like IVF1024,PQ16");
  }
  try {
    return assemble(arrange(read_names(spec)), dimension, metric);
  } catch (const Error& error) {
    fail(error.code(), "index \"", spec, "\": ", error.what());
  }
}

}  // namespace nearfield
