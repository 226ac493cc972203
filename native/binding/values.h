// Conversions between JavaScript values and the core's types. Typed arrays are borrowed, not
// copied.
#pragma once

#include <napi.h>

#include <algorithm>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "base/types.h"
#include "index/search.h"

namespace nearfield::binding {

// A C++ object owned by a JavaScript value. Calls under way share it, so it can be released early.
template <typename T>
class Handle {
 public:
  static Napi::Value wrap(Napi::Env env, std::shared_ptr<T> object) {
    const auto external = Napi::External<Slot>::New(env, new Slot(std::move(object)),
                                                    [](Napi::Env, Slot* slot) { delete slot; });
    external.TypeTag(&tag());
    return external;
  }

  static std::shared_ptr<T> get(const Napi::Value& value) {
    std::shared_ptr<T> object = slot_of(value);
    if (!object) fail(ErrorCode::failed_precondition, "the handle has been released");
    return object;
  }

  static void release(const Napi::Value& value) { slot_of(value).reset(); }

 private:
  using Slot = std::shared_ptr<T>;

  // Its own address tells this type's handles from all others.
  static const napi_type_tag& tag() {
    static const napi_type_tag own = {0x6e6561726669656c, reinterpret_cast<uintptr_t>(&own)};
    return own;
  }

  static Slot& slot_of(const Napi::Value& value) {
    if (!value.IsExternal() || !value.As<Napi::External<Slot>>().CheckTypeTag(&tag())) {
      fail(ErrorCode::internal, "the addon was given the wrong kind of handle");
    }
    return *value.As<Napi::External<Slot>>().Data();
  }
};

// A whole number from 0 to 2^53.
size_t to_size(const Napi::Value& value);
std::string to_text(const Napi::Value& value);
Metric to_metric(const Napi::Value& value);
SearchParams to_params(const Napi::Value& value);
// `{ k, exact, everyCell?, params }`, as a request without queries.
SearchRequest to_settings(const Napi::Object& arguments);
// Any typed array, whose start must be a multiple of `alignment`.
Bytes to_bytes(const Napi::Value& value, size_t alignment = 1);
Rows to_rows(const Napi::Value& vectors, size_t dimension);
// `{ numbers, text? }`, as in `Ids`.
Ids to_ids(const Napi::Value& value);
AttributeColumn to_attribute_column(const Napi::Value& value);
// `{ offsets, cells }`, copied.
Probes to_probes(const Napi::Value& value);

template <typename T>
std::span<const T> to_span(const Napi::Value& value) {
  const Bytes bytes = to_bytes(value, alignof(T));
  return {reinterpret_cast<const T*>(bytes.data()), bytes.size() / sizeof(T)};
}

// An array that the addon writes to, of at least `count` elements.
template <typename T>
T* to_output(const Napi::Value& value, size_t count) {
  const std::span<const T> array = to_span<T>(value);
  if (array.size() < count) fail(ErrorCode::internal, "the addon was given too short an array");
  return const_cast<T*>(array.data());
}

template <typename Convert>
auto to_vector(const Napi::Value& value, const Convert& convert) {
  const auto array = value.As<Napi::Array>();
  std::vector<decltype(convert(value))> result;
  result.reserve(array.Length());
  for (uint32_t i = 0; i < array.Length(); ++i) result.push_back(convert(array.Get(i)));
  return result;
}

template <typename T>
Napi::Value from_span(Napi::Env env, std::span<const T> values) {
  auto array = Napi::TypedArrayOf<T>::New(env, values.size());
  std::ranges::copy(values, array.Data());
  return array;
}

template <typename Range, typename Convert>
Napi::Value from_range(Napi::Env env, const Range& range, const Convert& convert) {
  Napi::Array array = Napi::Array::New(env);
  uint32_t index = 0;
  for (const auto& item : range) array.Set(index++, convert(item));
  return array;
}

// Hands the memory over to a `Uint8Array`.
Napi::Value from_buffer(Napi::Env env, Buffer<uint8_t> buffer);
Napi::Value from_ids(Napi::Env env, const IdList& ids);
Napi::Object from_hits(Napi::Env env, const Hits& hits);
// Its `SegmentFacts`.
Napi::Object from_member(Napi::Env env, const Member& member);
// A `MergedSegment`, which takes over the file.
Napi::Value from_merged(Napi::Env env, Buffer<uint8_t> file, const SegmentShape& shape);
Napi::Value from_params(Napi::Env env, const SearchParams& params);
Napi::Value from_texts(Napi::Env env, const std::vector<std::string>& texts);
Napi::Value from_type(Napi::Env env, ElementType type);

}  // namespace nearfield::binding
