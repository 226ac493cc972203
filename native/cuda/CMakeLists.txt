# The CUDA back end and its tests, which scripts/cuda.js builds. The core's build does not use it.
cmake_minimum_required(VERSION 3.18)
project(nearfield_cuda LANGUAGES CXX)

set(NEARFIELD_TOOLKIT "" CACHE PATH "The folder with CUDA's bin, include and lib")
set(NEARFIELD_CORE "" CACHE FILEPATH "libnearfield_core.a, for the tests. Without it there are none.")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Most of the time that a file takes goes to its headers.
set(CMAKE_UNITY_BUILD ON CACHE BOOL "")
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
add_compile_options(-Wall -Wextra)
get_filename_component(native ${CMAKE_CURRENT_SOURCE_DIR} DIRECTORY)
include_directories(${native})
find_package(Threads REQUIRED)
find_library(cudart libcudart_static.a PATHS ${NEARFIELD_TOOLKIT} PATH_SUFFIXES lib lib64 REQUIRED)

file(GLOB kernel_sources CONFIGURE_DEPENDS kernels/*.cc)
file(GLOB kernel_headers CONFIGURE_DEPENDS *.h kernels/*.h ${native}/base/*.h)
file(GLOB host_sources CONFIGURE_DEPENDS host/*.cc)
file(GLOB test_sources CONFIGURE_DEPENDS tests/*_test.cc)

# The real library. CMake's own CUDA support expects a system toolkit. The PTX is for newer devices.
list(JOIN kernel_sources "\"\n#include \"" includes)
file(GENERATE OUTPUT kernels.cu CONTENT "#include \"${includes}\"\n")
add_custom_command(
  OUTPUT kernels.o ptxas.txt
  COMMAND ${NEARFIELD_TOOLKIT}/bin/nvcc -ccbin ${CMAKE_CXX_COMPILER} -std=c++20 -O2 -I${native}
          -gencode=arch=compute_80,code=[sm_80,sm_90,compute_80] -Werror=all-warnings -Xptxas=-v
          -Xcompiler=-fPIC,-fvisibility=hidden -c kernels.cu -o kernels.o 2> ptxas.txt
          || (cat ptxas.txt && false)
  DEPENDS ${kernel_sources} ${kernel_headers} ${CMAKE_CURRENT_BINARY_DIR}/kernels.cu)
add_library(nearfield_cuda SHARED ${host_sources} ${CMAKE_CURRENT_BINARY_DIR}/kernels.o)
target_compile_options(nearfield_cuda PRIVATE -O2)
# The linter sees these sources in the emulated build.
set_target_properties(nearfield_cuda PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_include_directories(nearfield_cuda SYSTEM PRIVATE ${NEARFIELD_TOOLKIT}/include)
target_link_libraries(nearfield_cuda PRIVATE ${cudart} Threads::Threads ${CMAKE_DL_LIBS} rt)
target_link_options(nearfield_cuda PRIVATE LINKER:--no-undefined LINKER:--exclude-libs,ALL)

if(NOT NEARFIELD_CORE)
  return()
endif()
find_package(GTest REQUIRED)

# One suite, compiled once, for both.
add_library(suite OBJECT ${test_sources} tests/support.cc ${native}/testing/support.cc
            ${native}/testing/test_index.cc)
target_link_libraries(suite PUBLIC ${NEARFIELD_CORE} GTest::gtest Threads::Threads ${CMAKE_DL_LIBS})

add_executable(device_tests tests/device_main.cc)
target_link_libraries(device_tests PRIVATE suite nearfield_cuda)

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
add_library(emulated_backend OBJECT ${kernel_sources} ${host_sources})
target_compile_options(emulated_backend PRIVATE -O1 -g1 ${sanitizers})
target_include_directories(emulated_backend PUBLIC emulation)

# A fiber cannot be instrumented, or keep a shadow stack.
add_library(emulation OBJECT emulation/fiber.cc emulation/grid.cc emulation/runtime.cc)
target_compile_options(emulation PRIVATE -O2 -fcf-protection=none)

# The back end comes first, because the linker keeps the first copy of an inline function.
add_library(emulation_tests OBJECT emulation/emulation_test.cc)
target_compile_options(emulation_tests PRIVATE -fsanitize=address)
target_include_directories(emulation_tests PRIVATE emulation)
add_executable(emulated_tests $<TARGET_OBJECTS:emulated_backend>)
target_link_libraries(emulated_tests PRIVATE emulation emulation_tests suite)
target_link_options(emulated_tests PRIVATE ${sanitizers})

# In place of the real library, for services that have ASan's runtime preloaded.
add_library(emulated_library MODULE $<TARGET_OBJECTS:emulated_backend>)
target_link_libraries(emulated_library PRIVATE emulation)
target_link_options(emulated_library PRIVATE ${sanitizers})

# For clang-tidy, which comes without the sanitizers' headers.
find_path(sanitizer_headers sanitizer/asan_interface.h PATHS ${CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES})
target_compile_options(emulation PRIVATE -idirafter${sanitizer_headers})
set_target_properties(suite device_tests emulated_backend emulation emulation_tests PROPERTIES
                      UNITY_BUILD_CODE_BEFORE_INCLUDE "// NOLINTNEXTLINE(bugprone-suspicious-include)")
