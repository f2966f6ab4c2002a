# libmemstretch.so

# A private jemalloc: its functions get a prefix, so that ours can wrap them, and it loses its constructor, which would
# run before libc's. The first allocation initializes it. allocator/heap/jemalloc_options.c stands in for the two
# functions with which it would read the user's options.
find_library(jemalloc_archive libjemalloc_pic.a REQUIRED)
set(private_jemalloc ${PROJECT_BINARY_DIR}/libprivate_jemalloc.a)
foreach(name malloc free calloc realloc memalign aligned_alloc posix_memalign valloc pvalloc malloc_usable_size mallctl
             xallocx nallocx malloc_conf secure_getenv readlink)
  list(APPEND jemalloc_renames --redefine-sym ${name}=jemalloc_${name})
endforeach()
add_custom_command(
  OUTPUT ${private_jemalloc}
  COMMAND ${CMAKE_OBJCOPY} ${jemalloc_renames} --strip-debug --remove-section=.init_array* ${jemalloc_archive}
          ${private_jemalloc}
  DEPENDS ${jemalloc_archive} ${CMAKE_CURRENT_LIST_FILE}
  VERBATIM)
add_custom_target(private_jemalloc DEPENDS ${private_jemalloc})

# Our handlers cannot count on thread-local storage, where the canary lives, nor enter the dynamic linker to bind a
# symbol. They build signal frames themselves, which a shadow stack would refuse.
add_library(product_flags INTERFACE)
target_compile_options(product_flags INTERFACE -fno-stack-protector -fcf-protection=none -U_FORTIFY_SOURCE -fno-plt
                                               -ffunction-sections -fdata-sections)
# The sampler of sites, sanitizers and profilers take their return address for the program's, so our exported functions
# must jump to them, not call them. The stand-ins for libc's functions are a single jump too.
set_source_files_properties(allocator/heap/heap.c shim/preload/direct_calls.c os/libc/libc_functions.c
                            PROPERTIES COMPILE_OPTIONS -O2)

# Makes libmemstretch.so in that folder of the build, from a variant of all the layers.
function(memstretch_add_library target variant folder)
  memstretch_add_layers(${variant} ${library_layers})
  memstretch_layer_objects(objects ${variant} ${library_layers})
  add_library(${target} SHARED ${objects})
  add_dependencies(${target} private_jemalloc)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME memstretch
                                             LINK_DEPENDS ${PROJECT_SOURCE_DIR}/shim/preload/exports.map
                                             LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
  # The compiler's start files would call hooks of the program's, such as gprof's, before our constructor. Our calls
  # of functions that we export go to our own, not to the program's.
  target_link_options(${target} PRIVATE -nostartfiles -static-libgcc
                      -Wl,-z,now,-z,initfirst,-z,nodelete,-z,defs,--gc-sections,-Bsymbolic-functions
                      -Wl,--version-script=${PROJECT_SOURCE_DIR}/shim/preload/exports.map)
  target_link_libraries(${target} PRIVATE ${private_jemalloc} ${codec_archives})
endfunction()

memstretch_add_library(memstretch product lib)
install(TARGETS memstretch LIBRARY DESTINATION lib)

# Handler code that calls what handler_code.txt does not allow fails a developer's build. As with -Werror, a user's
# build is spared, since other flags or another compiler can add calls of their own.
if(MEMSTRETCH_TESTS OR MEMSTRETCH_WERROR)
  set(handler_check ${CMAKE_CURRENT_LIST_DIR}/check_handler_code.sh)
  set(handler_rules ${CMAKE_CURRENT_LIST_DIR}/handler_code.txt)
  memstretch_layer_objects(product_objects product ${library_layers})
  add_custom_command(TARGET memstretch PRE_LINK
                     COMMAND ${handler_check} ${CMAKE_C_COMPILER} ${handler_rules} ${product_objects}
                     COMMAND_EXPAND_LISTS VERBATIM)
  set_property(TARGET memstretch APPEND PROPERTY LINK_DEPENDS ${handler_check} ${handler_rules})
endif()

# The same library with assertions of the page states and the locks, for the tests.
if(MEMSTRETCH_TESTS)
  add_library(checked_flags INTERFACE)
  target_link_libraries(checked_flags INTERFACE product_flags)
  target_compile_definitions(checked_flags INTERFACE MEMSTRETCH_CHECKED)
  memstretch_add_library(memstretch_checked checked lib/checked)
endif()

# For the tools and the benchmarks.
memstretch_add_archive(product ${portable_layers})
target_link_libraries(product_parts INTERFACE ${codec_archives})
