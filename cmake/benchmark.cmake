# The small programs of scripts/bench and scripts/demo. Not installed.
if(NOT MEMSTRETCH_BENCHMARKS AND NOT MEMSTRETCH_TESTS)
  return()
endif()
find_package(Threads REQUIRED)
foreach(source native/page_costs native/peak native/redis_load workloads/fill)
  get_filename_component(name ${source} NAME)
  add_executable(bench_${name} scripts/benchmark/${source}.c)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY benchmark)
  target_link_libraries(bench_${name} PRIVATE m Threads::Threads)
endforeach()

# The real jobs run under the same filter as the guest's Docker tests.
add_executable(bench_like_docker tests/guest/like_docker.c)
set_target_properties(bench_like_docker PROPERTIES OUTPUT_NAME like_docker RUNTIME_OUTPUT_DIRECTORY benchmark)
