find_package(PkgConfig REQUIRED)
pkg_check_modules(criterion REQUIRED IMPORTED_TARGET criterion)

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)

# The code that can run outside the preloaded library, built again under the sanitizers.
file(GLOB portable_sources CONFIGURE_DEPENDS ../os/*.c ../compress/*.c ../adaptive/*.c ../shim/settings/*.c
     ../shim/footprint/*.c)
add_library(sanitized STATIC ${portable_sources} ../allocator/tables/region_map.c ../allocator/tables/page_table.c
            ../allocator/tables/run_queue.c ../allocator/tables/pins.c ../allocator/job/history.c ../shim/json/json.c ../shim/stats/stats_dump.c
            ../shim/stats/sites_table.c)
target_compile_options(sanitized PUBLIC ${sanitizers})
target_link_options(sanitized PUBLIC ${sanitizers})
target_link_libraries(sanitized PUBLIC ${codec_archives})

file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS os/*.c compress/*.c adaptive/*.c allocator/*.c shim/*.c)
add_executable(unit_tests ${unit_sources} scratch.c)
target_link_libraries(unit_tests PRIVATE sanitized PkgConfig::criterion)
add_test(NAME unit COMMAND unit_tests)

include(model/model.cmake)
include(scripts/scripts.cmake)
include(programs/programs.cmake OPTIONAL)
