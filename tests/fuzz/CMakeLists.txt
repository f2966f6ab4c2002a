# The fuzzers, a project of their own since they need clang's libFuzzer. Each NAME_fuzz.c is a target and a test.
#   cmake -S tests/fuzz -B build/fuzz -DCMAKE_C_COMPILER=clang && cmake --build build/fuzz && ctest --test-dir build/fuzz
cmake_minimum_required(VERSION 3.18)
project(memstretch_fuzz LANGUAGES C)
if(NOT CMAKE_C_COMPILER_ID MATCHES Clang)
  message(FATAL_ERROR "The fuzzers need libFuzzer: configure a new folder with -DCMAKE_C_COMPILER=clang")
endif()

set(FUZZ_RUNS 10000 CACHE STRING "Inputs that each fuzzer tries under ctest")
get_filename_component(root ../.. ABSOLUTE)

set(CMAKE_C_STANDARD 11)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE)
include_directories(${root})
add_library(fuzzed_flags INTERFACE)
target_compile_options(fuzzed_flags INTERFACE -O1 -g -Wall -Wextra -Werror -fsanitize=fuzzer-no-link,address,undefined
                                              -fno-sanitize-recover=all)
target_link_options(fuzzed_flags INTERFACE -fsanitize=fuzzer,address,undefined)

include(${root}/cmake/layers.cmake)
set(fuzzed_layers shim/target shim/settings shim/json shim/footprint compress os)
memstretch_add_layers(fuzzed ${fuzzed_layers})
memstretch_add_archive(fuzzed ${fuzzed_layers})

enable_testing()
file(GLOB fuzzers CONFIGURE_DEPENDS *_fuzz.c)
foreach(source ${fuzzers})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE fuzzed_parts fuzzed_flags)
  # Inputs may be a whole page from the start: a run this short would not grow them that far.
  add_test(NAME ${name} COMMAND ${name} -seed=1 -runs=${FUZZ_RUNS} -max_len=4096 -len_control=0 -timeout=30)
endforeach()
