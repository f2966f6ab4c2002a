# Times the store's calls. Not installed, and built only when named.
file(GLOB store_bench_sources CONFIGURE_DEPENDS compress/store*.c compress/cell*.c compress/swap*.c os/*.c)
add_executable(store_bench EXCLUDE_FROM_ALL scripts/benchmark/store.c ${store_bench_sources})
target_link_libraries(store_bench PRIVATE ${xxhash_archive})
