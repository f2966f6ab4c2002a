# The loader, lib/memstretch/load: the library's core as a static program with no libc.
set(machine_header ${PROJECT_SOURCE_DIR}/os/machine_${CMAKE_SYSTEM_PROCESSOR}.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${machine_header})
file(STRINGS ${machine_header} loader_address REGEX "define MACHINE_LOADER_ADDRESS")
string(REGEX MATCH "0x[0-9a-f]+" loader_address "${loader_address}")

# Or the compiler would turn these functions into calls of each other.
set_source_files_properties(os/bare/bytes.c PROPERTIES COMPILE_OPTIONS -fno-builtin)

# Makes it beside a library in that folder of the build, from the same objects.
function(memstretch_add_loader target variant folder)
  memstretch_add_layers(${variant} ${loader_only_layers})
  memstretch_layer_objects(objects ${variant} ${loader_layers})
  add_executable(${target} ${objects})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME load LINKER_LANGUAGE C
                                             RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder}/memstretch)
  # The linker would turn references into 32-bit addresses, which do not reach. libc.a gives only the texts of errors.
  target_link_options(${target} PRIVATE -static -no-pie -nostdlib
                      -Wl,-Ttext-segment=${loader_address},--no-relax,--gc-sections,-z,norelro)
  target_link_libraries(${target} PRIVATE ${codec_archives} c gcc)
endfunction()

memstretch_add_loader(loader product lib)
add_dependencies(memstretch loader)
install(TARGETS loader RUNTIME DESTINATION lib/memstretch)
if(MEMSTRETCH_TESTS)
  memstretch_add_loader(loader_checked checked lib/checked)
  add_dependencies(memstretch_checked loader_checked)
endif()
