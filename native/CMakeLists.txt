cmake_minimum_required(VERSION 3.18)
project(nearfield LANGUAGES CXX)

option(NEARFIELD_TESTS "Build nearfield_tests (needs GoogleTest)" OFF)
option(NEARFIELD_FUZZER "Build nearfield_fuzzer (needs Clang 16 or later, with libFuzzer)" OFF)
set(NEARFIELD_NODE_INCLUDES "" CACHE STRING
    "The folders of node-addon-api and of Node-API's headers. Without them no addon is built.")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# No implicit fused multiply-adds: a sum must not depend on how the compiler unrolled its loop.
add_compile_options(-Wall -Wextra -ffp-contract=off -fno-math-errno)

# Most of the time that a file takes goes to its headers and their templates, so each folder is
# compiled as one file, and the private names of its files must differ. Behind ccache, which is for
# small rebuilds, files stay apart.
if(NOT DEFINED CMAKE_UNITY_BUILD AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(joined_include_note "// NOLINTNEXTLINE(bugprone-suspicious-include)")

# The static analyzer looks into included sources only from a file with "UnifiedSource" in its name.
function(put_in_group target source group)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP UNITY_BUILD_CODE_BEFORE_INCLUDE
                        ${joined_include_note})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP UnifiedSource_${group})
endfunction()

function(group_by_folder target)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    get_filename_component(folder ${source} DIRECTORY)
    get_filename_component(folder ${folder} NAME)
    put_in_group(${target} ${source} ${folder})
  endforeach()
endfunction()

# A test file with a namespace of its own, such as `nearfield::search_test`, can join any other.
function(group_tests target)
  set(count 0)
  foreach(source ${ARGN})
    file(STRINGS ${source} own_namespace REGEX "^namespace nearfield::[a-z0-9_]+_test {")
    if(own_namespace)
      math(EXPR group "${count} / 12")
      math(EXPR count "${count} + 1")
      put_in_group(${target} ${source} tests${group})
    else()
      set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    endif()
  endforeach()
endfunction()

# Not behind ccache, which by default caches nothing that uses a precompiled header.
function(precompile_standard_headers target)
  if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
    target_precompile_headers(${target} PRIVATE <algorithm> <array> <atomic> <cmath>
                              <condition_variable> <functional> <map> <memory> <mutex> <numeric>
                              <optional> <span> <string> <thread> <vector> ${ARGN})
  endif()
endfunction()

file(GLOB core_sources CONFIGURE_DEPENDS
     base/*.cc kernels/*.cc kernels/scalar/*.cc math/*.cc device/*.cc train/*.cc
     additive/*.cc transform/*.cc graph/*.cc tree/*.cc partition/*.cc codec/*.cc refine/*.cc
     scan/*.cc segment/*.cc descent/*.cc descent/stages/*.cc filter/*.cc subspace/*.cc
     index/*.cc generate/*.cc)
set(test_sources ${core_sources})
list(FILTER core_sources EXCLUDE REGEX "_test\\.cc$")
list(FILTER test_sources INCLUDE REGEX "_test\\.cc$")

# Instruction-set flags apply per file, so that the library loads on any processor. A file's folder
# names its set, and its own name any further extensions.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  file(GLOB simd_sources CONFIGURE_DEPENDS kernels/avx2/*.cc kernels/avx512/*.cc)
  set(simd_units)
  foreach(source ${simd_sources})
    file(RELATIVE_PATH name ${CMAKE_CURRENT_SOURCE_DIR}/kernels ${source})
    set(flags -mavx2 -mfma -mf16c -mbmi2 -mpopcnt)
    if(name MATCHES "^avx512/")
      list(APPEND flags -mavx512f -mavx512bw -mavx512dq -mavx512vl)
    endif()
    foreach(extension vnni vbmi)
      if(name MATCHES ${extension})
        list(APPEND flags -mavx512${extension})
      endif()
    endforeach()
    if(name MATCHES popcnt)
      list(APPEND flags -mavx512vpopcntdq)
    endif()
    if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
      # GCC 12 warns about the undefined registers in its own intrinsics.
      list(APPEND flags -Wno-uninitialized -Wno-maybe-uninitialized)
    endif()
    set(unit ${source})
    if(CMAKE_UNITY_BUILD)
      # CMake joins no files that have flags of their own.
      string(REGEX MATCHALL "^avx[0-9]+|vbmi|vnni|popcnt" extensions ${name})
      list(JOIN extensions _ group)
      set(unit ${CMAKE_CURRENT_BINARY_DIR}/UnifiedSource_${group}.cc)
      set_property(SOURCE ${unit} APPEND_STRING PROPERTY TEXT
                   "${joined_include_note}\n#include \"${source}\"\n")
    endif()
    set_source_files_properties(${unit} PROPERTIES COMPILE_OPTIONS "${flags}"
                                SKIP_PRECOMPILE_HEADERS ON)
    list(APPEND simd_units ${unit})
  endforeach()
  list(REMOVE_DUPLICATES simd_units)
  foreach(unit ${simd_units})
    get_property(text SOURCE ${unit} PROPERTY TEXT)
    if(text)
      file(CONFIGURE OUTPUT ${unit} CONTENT "${text}")
    endif()
  endforeach()
  list(PREPEND core_sources ${simd_units})
endif()

find_package(Threads REQUIRED)
add_library(nearfield_core STATIC ${core_sources})
target_include_directories(nearfield_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(nearfield_core PUBLIC Threads::Threads ${CMAKE_DL_LIBS})
group_by_folder(nearfield_core)
precompile_standard_headers(nearfield_core)

if(NEARFIELD_NODE_INCLUDES)
  file(GLOB binding_sources CONFIGURE_DEPENDS binding/*.cc)
  add_library(nearfield_addon MODULE ${binding_sources})
  set_target_properties(nearfield_addon PROPERTIES OUTPUT_NAME nearfield PREFIX "" SUFFIX ".node")
  target_include_directories(nearfield_addon SYSTEM PRIVATE ${NEARFIELD_NODE_INCLUDES})
  target_compile_definitions(nearfield_addon PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS
                             NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
  target_link_libraries(nearfield_addon PRIVATE nearfield_core)
  group_by_folder(nearfield_addon)
  set_target_properties(nearfield_addon PROPERTIES UNITY_BUILD ON)
  if(APPLE)
    target_link_options(nearfield_addon PRIVATE -undefined dynamic_lookup)
  endif()
endif()

if(NEARFIELD_FUZZER)
  # Coverage of the kernels' loops would say nothing, and take most of the time.
  file(GLOB_RECURSE kernel_sources kernels/*.cc)
  set_property(SOURCE ${kernel_sources} ${simd_units} APPEND PROPERTY COMPILE_OPTIONS
               -fno-sanitize=fuzzer)
  add_executable(nearfield_fuzzer fuzz/main.cc testing/fuzzing.cc testing/support.cc
                 testing/test_index.cc ${core_sources})
  target_include_directories(nearfield_fuzzer PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  # As GCC does, this leaves out conversions of NaN to integers. Damaged floats may give wrong hits,
  # and ASan sees if such an integer becomes an index.
  target_compile_options(nearfield_fuzzer PRIVATE -O1 -gline-tables-only -D_GLIBCXX_ASSERTIONS
                         -fsanitize=fuzzer,address,undefined -fno-sanitize=float-cast-overflow
                         -fno-sanitize-recover=all)
  target_link_options(nearfield_fuzzer PRIVATE -fsanitize=fuzzer,address,undefined)
  target_link_libraries(nearfield_fuzzer PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  group_by_folder(nearfield_fuzzer)
  set_target_properties(nearfield_fuzzer PROPERTIES UNITY_BUILD ON)
endif()

if(NEARFIELD_TESTS)
  find_package(GTest REQUIRED)
  file(GLOB testing_sources CONFIGURE_DEPENDS testing/*.cc)
  add_library(nearfield_test_code OBJECT ${test_sources} ${testing_sources})
  # The tests' own code is not worth the time that optimizing it takes.
  target_compile_options(nearfield_test_code PRIVATE -O1)
  target_compile_definitions(nearfield_test_code PRIVATE
                             NEARFIELD_SOURCE_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
  target_include_directories(nearfield_test_code PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(nearfield_test_code PUBLIC GTest::gtest GTest::gtest_main Threads::Threads)
  group_by_folder(nearfield_test_code)
  group_tests(nearfield_test_code ${test_sources})
  precompile_standard_headers(nearfield_test_code <gtest/gtest.h>)

  add_executable(nearfield_tests)
  target_link_libraries(nearfield_tests PRIVATE nearfield_test_code nearfield_core)

  set(sanitizers -fsanitize=address,undefined)
  add_library(nearfield_sanitized OBJECT EXCLUDE_FROM_ALL ${core_sources})
  target_include_directories(nearfield_sanitized PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  # ASan sees most of what these four would, and they take a quarter of the time to compile.
  set(left_out -fno-sanitize=null,vptr,object-size,pointer-overflow)
  target_compile_options(nearfield_sanitized PRIVATE -O1 -g1 ${sanitizers} ${left_out}
                         -Wno-maybe-uninitialized -fno-sanitize-recover=all
                         -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  group_by_folder(nearfield_sanitized)
  precompile_standard_headers(nearfield_sanitized)
  set_target_properties(nearfield_sanitized PROPERTIES UNITY_BUILD ON EXPORT_COMPILE_COMMANDS OFF)

  # The tests' own code is not instrumented. The core comes first, because the linker keeps the
  # first copy of an inline function.
  add_executable(nearfield_sanitized_tests EXCLUDE_FROM_ALL $<TARGET_OBJECTS:nearfield_sanitized>
                 $<TARGET_OBJECTS:nearfield_test_code>)
  target_link_options(nearfield_sanitized_tests PRIVATE ${sanitizers})
  target_link_libraries(nearfield_sanitized_tests PRIVATE GTest::gtest_main Threads::Threads
                        ${CMAKE_DL_LIBS})

  file(GLOB method_sources CONFIGURE_DEPENDS methods/*.cc)
  add_executable(nearfield_methods EXCLUDE_FROM_ALL ${method_sources} testing/support.cc
                 testing/test_index.cc testing/churn.cc testing/radius_cases.cc)
  target_link_libraries(nearfield_methods PRIVATE nearfield_core)
  group_by_folder(nearfield_methods)
endif()
