# doctor, top, report and inspect. The launcher finds them in lib/memstretch/, in the build tree as under a prefix.
# The programs are static, so that they run on any distribution.
set(tools_directory ${PROJECT_BINARY_DIR}/lib/memstretch)

add_library(terminal OBJECT scripts/tools/terminal.c)
add_executable(doctor scripts/tools/doctor.c scripts/tools/trial.c scripts/tools/command.c)
add_executable(top scripts/tools/top.c scripts/tools/running.c)
foreach(tool doctor top)
  target_link_libraries(${tool} PRIVATE terminal product_parts)
  target_link_options(${tool} PRIVATE -static -Wl,--gc-sections)
  set_target_properties(${tool} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${tools_directory})
  install(TARGETS ${tool} RUNTIME DESTINATION lib/memstretch)
endforeach()

memstretch_layer_objects(bare_objects product os/bare os/stand_ins)
file(GLOB entry_point shim/loader/entry_*.S)
add_executable(inspect scripts/tools/inspect.c ${entry_point} ${bare_objects})
target_link_libraries(inspect PRIVATE product_flags product_parts c)
target_link_options(inspect PRIVATE -static -nostdlib -Wl,--gc-sections)
set_target_properties(inspect PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${tools_directory})
install(TARGETS inspect RUNTIME DESTINATION lib/memstretch)
add_dependencies(memstretch inspect)

file(GLOB report_files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/scripts scripts/make_report.py
     scripts/report/*.py scripts/report/*.json scripts/report/*.css)
foreach(file IN LISTS report_files)
  configure_file(scripts/${file} ${tools_directory}/${file} COPYONLY)
  get_filename_component(folder lib/memstretch/${file} DIRECTORY)
  install(FILES scripts/${file} DESTINATION ${folder})
endforeach()
