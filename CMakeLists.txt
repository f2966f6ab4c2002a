cmake_minimum_required(VERSION 3.18)
project(memstretch VERSION 0.1.0 LANGUAGES C ASM)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
option(MEMSTRETCH_TESTS "Build the tests, which need Criterion" OFF)
option(MEMSTRETCH_WERROR "Treat warnings as errors" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra $<$<BOOL:${MEMSTRETCH_WERROR}>:-Werror>)
include_directories(${PROJECT_SOURCE_DIR})

# Linked statically and hidden: the program may bring other versions of these, and each shared library would add to the
# start of every process.
foreach(name lzo2 lz4 zstd xxhash)
  find_library(${name}_archive lib${name}.a REQUIRED)
  list(APPEND codec_archives ${${name}_archive})
endforeach()

include(cmake/library.cmake OPTIONAL)
include(cmake/launcher.cmake)
include(cmake/tools.cmake)
include(cmake/benchmark.cmake)
include(cmake/codec_bench.cmake OPTIONAL)
include(cmake/store_bench.cmake)
if(MEMSTRETCH_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
