#include "binding/values.h"

#include <array>
#include <cmath>

namespace nearfield::binding {
namespace {

ElementType type_of(const Napi::Value& vectors) {
  switch (vectors.As<Napi::TypedArray>().TypedArrayType()) {
    case napi_float32_array:
      return ElementType::float32;
    case napi_uint16_array:
      return ElementType::float16;
    case napi_uint8_array:
      return ElementType::uint8;
    case napi_int8_array:
      return ElementType::int8;
    default:
      fail(ErrorCode::invalid_argument, "vectors must be float32, float16, uint8 or int8");
  }
}

}  // namespace

size_t to_size(const Napi::Value& value) {
  const double number = value.As<Napi::Number>().DoubleValue();
  if (!(number >= 0 && number <= 0x1p53) || std::floor(number) != number) {
    fail(ErrorCode::invalid_argument, "expected a whole number, not ", number);
  }
  return static_cast<size_t>(number);
}

std::string to_text(const Napi::Value& value) { return value.As<Napi::String>().Utf8Value(); }

Metric to_metric(const Napi::Value& value) {
  const std::string name = to_text(value);
  if (name == "l2") return Metric::l2;
  if (name == "ip") return Metric::ip;
  if (name == "cosine") return Metric::cosine;
  fail(ErrorCode::invalid_argument, "the metric must be l2, ip or cosine");
}

SearchParams to_params(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  SearchParams params;
  for (const std::string& name : to_vector(object.GetPropertyNames(), to_text)) {
    const double number = object.Get(name).As<Napi::Number>().DoubleValue();
    if (!(number >= 0)) fail(ErrorCode::invalid_argument, name, " must not be negative");
    params[name] = number;
  }
  return params;
}

SearchRequest to_settings(const Napi::Object& arguments) {
  SearchRequest request;
  request.k = to_size(arguments["k"]);
  request.exact = arguments["exact"].As<Napi::Boolean>();
  request.every_cell = arguments.Get("everyCell").ToBoolean();
  request.params = to_params(arguments["params"]);
  return request;
}

Bytes to_bytes(const Napi::Value& value, size_t alignment) {
  if (!value.IsTypedArray()) fail(ErrorCode::invalid_argument, "expected a typed array");
  // Unlike the array's buffer, this also reaches shared memory.
  void* data = nullptr;
  napi_get_typedarray_info(value.Env(), value, nullptr, nullptr, &data, nullptr, nullptr);
  if (reinterpret_cast<uintptr_t>(data) % alignment != 0) {
    fail(ErrorCode::internal, "the addon was given a misaligned array");
  }
  return {static_cast<const uint8_t*>(data), value.As<Napi::TypedArray>().ByteLength()};
}

Rows to_rows(const Napi::Value& vectors, size_t dimension) {
  const Bytes bytes = to_bytes(vectors);
  Rows rows = {bytes.data(), 0, dimension, type_of(vectors)};
  if (dimension == 0 || bytes.size() % rows.row_bytes() != 0) {
    fail(ErrorCode::invalid_argument, "the values do not make whole vectors of dimension ",
         dimension);
  }
  rows.count = bytes.size() / rows.row_bytes();
  return rows;
}

Ids to_ids(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  Ids ids = {false, to_span<uint64_t>(object.Get("numbers")), {}};
  if (const Napi::Value text = object.Get("text"); !text.IsUndefined()) {
    ids.are_text = true;
    ids.text = as_text(to_bytes(text));
  }
  return ids;
}

AttributeColumn to_attribute_column(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  return {to_text(object["name"]), to_bytes(object["tags"]), to_span<uint64_t>(object["values"]),
          as_text(to_bytes(object["text"]))};
}

Probes to_probes(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  const auto offsets = to_span<uint32_t>(object.Get("offsets"));
  const auto cells = to_span<uint32_t>(object.Get("cells"));
  const auto limits = to_span<float>(object.Get("limits"));
  return {{offsets.begin(), offsets.end()},
          {cells.begin(), cells.end()},
          {limits.begin(), limits.end()}};
}

Napi::Value from_buffer(Napi::Env env, Buffer<uint8_t> buffer) {
  auto* owner = new Buffer<uint8_t>(std::move(buffer));
  const auto release = [](Napi::Env, void*, Buffer<uint8_t>* held) { delete held; };
  const size_t size = owner->size();
  return Napi::Uint8Array::New(env, size,
                               Napi::ArrayBuffer::New(env, owner->data(), size, release, owner), 0);
}

Napi::Value from_ids(Napi::Env env, const IdList& ids) {
  Napi::Object object = Napi::Object::New(env);
  object.Set("numbers", from_span<uint64_t>(env, ids.numbers));
  if (ids.are_text) {
    object.Set("text", from_span<uint8_t>(env, {byte_pointer(ids.text.data()), ids.text.size()}));
  }
  return object;
}

Napi::Object from_hits(Napi::Env env, const Hits& hits) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("ids", from_ids(env, hits.ids));
  result.Set("distances", from_span<float>(env, hits.distances));
  result.Set("offsets", from_span<uint32_t>(env, hits.offsets));
  return result;
}

Napi::Object from_member(Napi::Env env, const Member& member) {
  const Segment& segment = *member.segment;
  const Rows& vectors = segment.columns().vectors;
  const size_t mask_bytes = member.hidden ? 2 * member.hidden->size() : 0;
  Napi::Object facts = Napi::Object::New(env);
  facts.Set("rows", static_cast<double>(segment.rows()));
  facts.Set("liveRows", static_cast<double>(member.live_rows));
  facts.Set("firstCell", segment.lists().first_cell());
  facts.Set("lastCell", segment.lists().last_cell());
  facts.Set("hotBytes", static_cast<double>(segment.hot_bytes() + mask_bytes));
  if (vectors.data != nullptr) facts.Set("elementType", from_type(env, vectors.type));
  return facts;
}

Napi::Value from_merged(Napi::Env env, Buffer<uint8_t> file, const SegmentShape& shape) {
  const auto segment = std::make_shared<const Segment>(file.span(), nullptr, shape);
  const size_t rows = segment->rows();
  const Id highest = segment->columns().ids[segment->row_by_id(rows - 1)];
  Napi::Object merged = from_member(env, {segment, nullptr, 0, rows});
  merged.Set("highestId", Napi::BigInt::New(env, highest.number));
  merged.Set("bytes", from_buffer(env, std::move(file)));
  return merged;
}

Napi::Value from_params(Napi::Env env, const SearchParams& params) {
  Napi::Object object = Napi::Object::New(env);
  for (const auto& [name, value] : params) object.Set(name, value);
  return object;
}

Napi::Value from_texts(Napi::Env env, const std::vector<std::string>& texts) {
  return from_range(env, texts, [](const std::string& text) { return text; });
}

Napi::Value from_type(Napi::Env env, ElementType type) {
  constexpr std::array kNames = {"float32", "float16", "uint8", "int8"};
  return Napi::String::New(env, kNames.at(static_cast<size_t>(type)));
}

}  // namespace nearfield::binding
