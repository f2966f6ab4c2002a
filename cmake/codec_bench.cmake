# Compares the codecs on files of raw pages. Not installed, and built only when named or along with the tests.
file(GLOB codec_bench_sources CONFIGURE_DEPENDS compress/codec*.c compress/stride*.c compress/wkdm*.c os/*.c)
add_executable(codec_bench scripts/benchmark/codecs.c ${codec_bench_sources})
target_link_libraries(codec_bench PRIVATE ${codec_archives})
if(NOT MEMSTRETCH_TESTS)
  set_target_properties(codec_bench PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
