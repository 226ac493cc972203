#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/kernels.h"

namespace nearfield {

enum class Simd : uint8_t { scalar, avx2, avx512 };

std::string_view name_of(Simd simd);

// The highest level that this processor runs.
Simd supported_simd();

// The level behind `kernels()`. Throws if NEARFIELD_SIMD names an unknown or unsupported one.
Simd chosen_simd();

// `simd` must be supported.
Kernels kernels_for(Simd simd);

// Those of the processor's extensions that matter to the kernels.
std::vector<std::string> cpu_features();
bool has_cpu_features(std::initializer_list<std::string_view> wanted);

}  // namespace nearfield
