// Compiles only with a C++20 compiler and standard library.
#include <bit>
#include <span>

static_assert(std::bit_cast<unsigned>(0.0F) == std::span<int>().size());
