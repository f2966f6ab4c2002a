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
add_compile_options(-O1 -g -Wall -Wextra -Werror -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
add_link_options(-fsanitize=fuzzer,address,undefined)
include_directories(${root})

# An archive, so that each fuzzer links only what it calls.
file(GLOB fuzzed_sources CONFIGURE_DEPENDS ${root}/os/*.c ${root}/compress/stride*.c ${root}/compress/wkdm*.c
     ${root}/shim/settings/*.c ${root}/shim/footprint/*.c ${root}/shim/json/json.c ${root}/shim/target/program.c
     ${root}/shim/target/elf_file.c)
add_library(fuzzed STATIC ${fuzzed_sources})

enable_testing()
file(GLOB fuzzers CONFIGURE_DEPENDS *_fuzz.c)
foreach(source ${fuzzers})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE fuzzed)
  # Inputs may be a whole page from the start: a run this short would not grow them that far.
  add_test(NAME ${name} COMMAND ${name} -seed=1 -runs=${FUZZ_RUNS} -max_len=4096 -len_control=0 -timeout=30)
endforeach()
