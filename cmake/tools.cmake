# doctor, top, report and inspect. The launcher finds them in lib/memstretch/, in the build tree as under a prefix.
set(tools_directory ${PROJECT_BINARY_DIR}/lib/memstretch)

add_library(terminal OBJECT scripts/tools/terminal.c)
add_executable(doctor scripts/tools/doctor.c scripts/tools/trial.c scripts/tools/command.c)
add_executable(top scripts/tools/top.c scripts/tools/running.c)
foreach(tool doctor top)
  target_link_libraries(${tool} PRIVATE terminal product_parts)
  set_target_properties(${tool} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${tools_directory})
  install(TARGETS ${tool} RUNTIME DESTINATION lib/memstretch)
endforeach()

# It has no libc, so that it runs on any system, and so its three files of the library are compiled again. The linker
# drops the functions of os/message.c that would need a libc.
add_executable(inspect scripts/tools/inspect.c shim/target/program.c shim/target/elf_file.c os/message.c)
target_compile_options(inspect PRIVATE -ffreestanding -fno-stack-protector -U_FORTIFY_SOURCE -ffunction-sections
                                       -fdata-sections)
target_link_options(inspect PRIVATE -static -nostdlib -Wl,--gc-sections)
set_target_properties(inspect PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${tools_directory} POSITION_INDEPENDENT_CODE OFF)
install(TARGETS inspect RUNTIME DESTINATION lib/memstretch)
add_dependencies(memstretch inspect)

file(GLOB report_files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/scripts scripts/make_report.py
     scripts/report/*.py scripts/report/*.json scripts/report/*.css)
foreach(file IN LISTS report_files)
  configure_file(scripts/${file} ${tools_directory}/${file} COPYONLY)
  get_filename_component(folder lib/memstretch/${file} DIRECTORY)
  install(FILES scripts/${file} DESTINATION ${folder})
endforeach()
