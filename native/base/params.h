#pragma once

#include <functional>
#include <limits>
#include <map>
#include <string>
#include <string_view>

namespace nearfield {

// What a search is told to do: by name, as users give them. Each part reads its own.
using SearchParams = std::map<std::string, double, std::less<>>;

inline double param_or(const SearchParams& params, std::string_view name, double fallback) {
  const auto found = params.find(name);
  return found != params.end() ? found->second : fallback;
}

constexpr float kNoLimit = std::numeric_limits<float>::infinity();

}  // namespace nearfield
