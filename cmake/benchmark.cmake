# The small programs of scripts/bench and scripts/demo. Not installed.
find_package(Threads REQUIRED)
foreach(source peak redis_load workloads/fill)
  get_filename_component(name ${source} NAME)
  add_executable(bench_${name} scripts/benchmark/${source}.c)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY benchmark)
  target_link_libraries(bench_${name} PRIVATE m Threads::Threads)
endforeach()
