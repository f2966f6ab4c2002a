# doctor, top and report. The launcher finds them in lib/memstretch/, in the build tree as under a prefix.
set(tools_directory ${PROJECT_BINARY_DIR}/lib/memstretch)

file(GLOB tool_base_sources CONFIGURE_DEPENDS os/*.c compress/stride*.c shim/settings*.c)
add_library(tool_base STATIC ${tool_base_sources} allocator/history.c shim/json.c shim/stats_dump.c
                             scripts/tools/terminal.c)
add_executable(doctor scripts/tools/doctor.c scripts/tools/trial.c)
add_executable(top scripts/tools/top.c scripts/tools/running.c)
foreach(tool doctor top)
  target_link_libraries(${tool} PRIVATE tool_base)
  set_target_properties(${tool} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${tools_directory})
  install(TARGETS ${tool} RUNTIME DESTINATION lib/memstretch)
endforeach()

file(GLOB report_files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/scripts scripts/make_report.py
     scripts/report/*.py scripts/report/*.json scripts/report/*.css)
foreach(file IN LISTS report_files)
  configure_file(scripts/${file} ${tools_directory}/${file} COPYONLY)
  get_filename_component(folder lib/memstretch/${file} DIRECTORY)
  install(FILES scripts/${file} DESTINATION ${folder})
endforeach()
