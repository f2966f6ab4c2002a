# The launcher and the settings, from outside, with the library as it was built.
add_executable(static_program scripts/static_program.c)
target_link_options(static_program PRIVATE -static)

file(GLOB script_sources CONFIGURE_DEPENDS scripts/*_test.c)
add_executable(script_tests ${script_sources} scripts/shell.c scratch.c)
target_compile_definitions(script_tests PRIVATE BUILD_DIRECTORY="${PROJECT_BINARY_DIR}"
                           SOURCE_DIRECTORY="${PROJECT_SOURCE_DIR}" VERSION="${PROJECT_VERSION}")
target_link_libraries(script_tests PRIVATE PkgConfig::criterion)
add_test(NAME scripts COMMAND script_tests)

add_executable(daemon scripts/daemon.c)
add_executable(refusing_sandbox scripts/refusing_sandbox.c)
add_test(NAME prediction COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_LIST_DIR}/prediction_test.py)
set_tests_properties(prediction PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/scripts)
add_test(NAME check_layers COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_LIST_DIR}/check_layers_test.py)
add_test(NAME ci_recipes COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_LIST_DIR}/ci_recipes_test.py ${PROJECT_BINARY_DIR})
add_test(NAME check_handler_code COMMAND ${CMAKE_CURRENT_LIST_DIR}/check_handler_code_test.sh ${CMAKE_C_COMPILER})

# One program for each kind of libc. make_programs.sh makes the old glibc that starter_old_glibc names.
foreach(kind glibc static static_pie old_glibc)
  add_executable(starter_${kind} scripts/starter.c)
  add_dependencies(script_tests starter_${kind})
endforeach()
target_link_options(starter_static PRIVATE -static)
target_link_options(starter_static_pie PRIVATE -static-pie)
target_link_options(starter_old_glibc PRIVATE -Wl,--dynamic-linker=old/ld.so,-rpath,old)
add_executable(starter_32_bit scripts/tiny_32_bit.S)
target_compile_options(starter_32_bit PRIVATE -m32)
target_link_options(starter_32_bit PRIVATE -m32 -static -nostdlib)
add_dependencies(script_tests starter_32_bit)
find_program(musl_gcc musl-gcc)
if(musl_gcc)
  add_custom_command(OUTPUT starter_musl COMMAND ${musl_gcc} ${CMAKE_CURRENT_LIST_DIR}/starter.c -o starter_musl
                     DEPENDS scripts/starter.c VERBATIM)
  add_custom_target(musl_programs DEPENDS starter_musl)
  add_dependencies(script_tests musl_programs)
endif()
