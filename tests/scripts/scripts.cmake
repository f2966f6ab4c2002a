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
