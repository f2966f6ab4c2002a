find_package(PkgConfig REQUIRED)
pkg_check_modules(criterion REQUIRED IMPORTED_TARGET criterion)

# The code that can run outside the preloaded library, built again under the sanitizers and with assertions.
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
add_library(sanitized_flags INTERFACE)
target_compile_options(sanitized_flags INTERFACE ${sanitizers})
target_compile_definitions(sanitized_flags INTERFACE MEMSTRETCH_CHECKED)
target_link_options(sanitized_flags INTERFACE ${sanitizers})
memstretch_add_layers(sanitized ${portable_layers})
memstretch_add_archive(sanitized ${portable_layers})
target_link_libraries(sanitized_parts INTERFACE sanitized_flags ${codec_archives})

file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS os/*.c compress/*.c adaptive/*.c allocator/*.c shim/*.c)
add_executable(unit_tests ${unit_sources} criterion_leaks.c scratch.c)
target_link_libraries(unit_tests PRIVATE sanitized_parts PkgConfig::criterion)
add_test(NAME unit COMMAND unit_tests)

include(model/model.cmake)
include(scripts/scripts.cmake)
include(programs/programs.cmake)
