# codec_bench compares the codecs on files of raw pages, and store_bench times the store's calls. They are not
# installed, and are built only when named or along with the tests.
add_executable(codec_bench scripts/benchmark/native/codecs.c)
add_executable(store_bench scripts/benchmark/native/store.c)
foreach(bench codec_bench store_bench)
  target_link_libraries(${bench} PRIVATE product_parts)
  if(NOT MEMSTRETCH_TESTS)
    set_target_properties(${bench} PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endforeach()
