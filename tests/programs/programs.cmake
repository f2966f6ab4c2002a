# Programs under the real library, in a folder for each topic. Each file in a topic's scenarios/ is a program of its own;
# each *_test.c runs them, or real programs, and judges them from outside.
add_library(scenario STATIC programs/scenario.c)
file(GLOB scenario_sources CONFIGURE_DEPENDS programs/*/scenarios/*.c)
foreach(source IN LISTS scenario_sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(scenario_${name} ${source})
  set_target_properties(scenario_${name} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY
                                                                        ${PROJECT_BINARY_DIR}/scenarios)
  target_link_libraries(scenario_${name} PRIVATE scenario pthread m)
endforeach()
# Fixtures that need more than that.
file(GLOB fixtures CONFIGURE_DEPENDS programs/fixtures/*.cmake)
foreach(fixture IN LISTS fixtures)
  include(${fixture})
endforeach()

file(GLOB program_sources CONFIGURE_DEPENDS programs/*/*_test.c)
add_executable(program_tests ${program_sources} programs/run.c scratch.c)
target_compile_definitions(program_tests PRIVATE BUILD_DIRECTORY="${PROJECT_BINARY_DIR}"
                           SOURCE_DIRECTORY="${PROJECT_SOURCE_DIR}")
target_link_libraries(program_tests PRIVATE product_parts PkgConfig::criterion)
add_test(NAME programs COMMAND program_tests)

# The races once more, on the library with assertions: in the regime where threads meet most, and for the long run in all.
add_test(NAME checked_races COMMAND program_tests --filter
         "@(torture/*|regime_evicting_with_the_evictor/*|regime_several_processes/torture)")
add_test(NAME long_checked_races COMMAND program_tests --filter "@(page_races|regime_*)/*")
set_tests_properties(checked_races long_checked_races PROPERTIES ENVIRONMENT MEMSTRETCH__TEST_CHECKED=1)

include(programs/variants.cmake)
