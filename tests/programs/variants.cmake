# The hazard suites once more through the loader: on the seccomp guard, built static, and built for musl. run.h says how
# a variant is chosen.
set(hazard_suites address_space children code cold_calls confinement crashes deaths descriptors inheritance limit locking
                  mapped_files mappings memory_file native_aio page_races signals stacks torture transfers waits)
list(JOIN hazard_suites | all)
file(WRITE ${PROJECT_BINARY_DIR}/tests/hazard_filter "@(${all})/*") # for the guest
set(static_scenarios ${hazard_suites} loading restartable)

function(memstretch_add_static_scenario name folder flag)
  add_executable(${folder}_scenario_${name} $<TARGET_OBJECTS:scenario_${name}>)
  target_link_libraries(${folder}_scenario_${name} PRIVATE scenario pthread m ${flag})
  set_target_properties(${folder}_scenario_${name} PROPERTIES OUTPUT_NAME ${name} LINKER_LANGUAGE C
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/scenarios/${folder})
endfunction()

foreach(name IN LISTS static_scenarios)
  memstretch_add_static_scenario(${name} static -static)
endforeach()
memstretch_add_static_scenario(loading static_pie -static-pie)

# musl's compiler sees none of the system's headers, so it gets a folder with the kernel's alone.
find_program(musl_gcc musl-gcc REQUIRED)
set(musl_folder ${PROJECT_BINARY_DIR}/scenarios/musl)
file(MAKE_DIRECTORY ${musl_folder}/include)
foreach(headers linux asm-generic ${CMAKE_LIBRARY_ARCHITECTURE}/asm)
  get_filename_component(name ${headers} NAME)
  file(CREATE_LINK /usr/include/${headers} ${musl_folder}/include/${name} SYMBOLIC)
endforeach()
file(GLOB scenario_headers CONFIGURE_DEPENDS programs/*.h)
foreach(name IN LISTS hazard_suites ITEMS loading)
  get_target_property(source scenario_${name} SOURCES)
  add_custom_command(
    OUTPUT ${musl_folder}/${name}
    COMMAND ${musl_gcc} -O1 -D_GNU_SOURCE -Werror=implicit-function-declaration -I${PROJECT_SOURCE_DIR}
            -idirafter ${musl_folder}/include -include tests/programs/musl_gaps.h ${source}
            ${CMAKE_CURRENT_LIST_DIR}/scenario.c -o ${musl_folder}/${name}
    DEPENDS ${source} programs/scenario.c ${scenario_headers}
    VERBATIM)
  list(APPEND musl_scenarios ${musl_folder}/${name})
endforeach()
add_custom_target(musl_scenarios ALL DEPENDS ${musl_scenarios})

# Each has a quick test with the suites that it is most likely to break, and a long one for `scripts/test --long`.
function(memstretch_add_variant variant quick_suites more_suites)
  add_test(NAME variant_${variant} COMMAND program_tests --filter "@(${quick_suites})/*")
  add_test(NAME long_variant_${variant} COMMAND program_tests --filter "@(${all}${more_suites})/*")
  set_tests_properties(variant_${variant} long_variant_${variant} PROPERTIES ENVIRONMENT
                                                                             MEMSTRETCH__TEST_VARIANT=${variant})
endfunction()

memstretch_add_variant(seccomp "children|confinement|crashes|descriptors|signals|waits"
                       "|job|real_programs|regime_evicting|regime_several_processes|sandbox|sanitizers")
memstretch_add_variant(static "code|stacks|torture" "")
memstretch_add_variant(musl "children|cold_calls" "")
