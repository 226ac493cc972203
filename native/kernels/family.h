// Kernels that only a few parts use are in families of their own, beside the common `Kernels`.
//
// A family is a struct of function pointers in `kernels/<name>.h`. Its member functions
// `install_scalar`, `install_avx2` and `install_avx512`, and if it has them `install_avx512_vnni`,
// `install_avx512_vbmi` and `install_avx512_popcnt`, each replace the entries that they have a
// faster form of. They are defined in `kernels/<set>/<name>.cc`, whose name may end in `_vnni`,
// `_vbmi` or
// `_popcnt` to get that extension's flags.
#pragma once

#include "kernels/dispatch.h"

namespace nearfield {

// `simd` must be supported.
template <typename Family>
Family family_for([[maybe_unused]] Simd simd) {
  Family table = {};
  table.install_scalar();
#ifdef __x86_64__
  if (simd >= Simd::avx2) table.install_avx2();
  if (simd < Simd::avx512) return table;
  if constexpr (requires { table.install_avx512(); }) table.install_avx512();
  if constexpr (requires { table.install_avx512_vnni(); }) {
    if (has_cpu_features({"avx512vnni"})) table.install_avx512_vnni();
  }
  if constexpr (requires { table.install_avx512_vbmi(); }) {
    if (has_cpu_features({"avx512vbmi"})) table.install_avx512_vbmi();
  }
  if constexpr (requires { table.install_avx512_popcnt(); }) {
    if (has_cpu_features({"avx512vpopcntdq"})) table.install_avx512_popcnt();
  }
#endif
  return table;
}

// The family's best kernels for this processor, or those that NEARFIELD_SIMD names.
template <typename Family>
const Family& family() {
  static const Family chosen = family_for<Family>(chosen_simd());
  return chosen;
}

}  // namespace nearfield
