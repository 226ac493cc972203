#include "kernels/dispatch.h"

#include <algorithm>
#include <cstdlib>

#include "base/error.h"

namespace nearfield {

bool has_cpu_features(std::initializer_list<std::string_view> wanted) {
  const std::vector<std::string> found = cpu_features();
  return std::ranges::all_of(
      wanted, [&](std::string_view name) { return std::ranges::find(found, name) != found.end(); });
}

std::vector<std::string> cpu_features() {
  std::vector<std::string> found;
#ifdef __x86_64__
  // The builtin takes only literals. It also checks that the system saves the wide registers.
#define NEARFIELD_DETECT(name) \
  if (__builtin_cpu_supports(name)) found.emplace_back(name)
  NEARFIELD_DETECT("avx2");
  NEARFIELD_DETECT("fma");
  NEARFIELD_DETECT("bmi2");
  NEARFIELD_DETECT("avx512f");
  NEARFIELD_DETECT("avx512bw");
  NEARFIELD_DETECT("avx512dq");
  NEARFIELD_DETECT("avx512vl");
  NEARFIELD_DETECT("avx512vbmi");
  NEARFIELD_DETECT("avx512vnni");
  NEARFIELD_DETECT("avx512bf16");
  NEARFIELD_DETECT("avx512vpopcntdq");
#undef NEARFIELD_DETECT
#endif
  return found;
}

std::string_view name_of(Simd simd) {
  if (simd == Simd::avx512) return "avx512";
  return simd == Simd::avx2 ? "avx2" : "scalar";
}

Simd supported_simd() {
  // Every processor with these three also has F16C and SSE 4.2.
  if (!has_cpu_features({"avx2", "fma", "bmi2"})) return Simd::scalar;
  return has_cpu_features({"avx512f", "avx512bw", "avx512dq", "avx512vl"}) ? Simd::avx512
                                                                           : Simd::avx2;
}

Simd chosen_simd() {
  const char* requested = std::getenv("NEARFIELD_SIMD");
  const Simd supported = supported_simd();
  if (requested == nullptr || *requested == '\0') return supported;
  for (const Simd simd : {Simd::scalar, Simd::avx2, Simd::avx512}) {
    if (name_of(simd) != requested) continue;
    if (simd > supported) {
      fail(ErrorCode::invalid_argument, "NEARFIELD_SIMD is ", requested,
           ", but this processor supports at most ", name_of(supported));
    }
    return simd;
  }
  fail(ErrorCode::invalid_argument, "NEARFIELD_SIMD is \"", requested,
       "\"; use scalar, avx2 or avx512");
}

Kernels kernels_for([[maybe_unused]] Simd simd) {
  Kernels table = {};
  install_scalar(table);
#ifdef __x86_64__
  if (simd >= Simd::avx2) install_avx2(table);
  if (simd >= Simd::avx512) {
    install_avx512(table);
    if (has_cpu_features({"avx512vnni"})) install_avx512_vnni(table);
    if (has_cpu_features({"avx512vbmi"})) install_avx512_vbmi(table);
    if (has_cpu_features({"avx512vbmi", "avx512vnni"})) install_avx512_vbmi_vnni(table);
  }
#endif
  return table;
}

const Kernels& kernels() {
  static const Kernels chosen = kernels_for(chosen_simd());
  return chosen;
}

}  // namespace nearfield
