# Builds the folders of layers.txt as libraries. A variant is one way to compile them: for the product, with assertions,
# under the sanitizers, or for the fuzzers.
set(layer_table ${CMAKE_CURRENT_LIST_DIR}/layers.txt)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${layer_table})
file(STRINGS ${layer_table} all_layers REGEX "^layer ")
list(TRANSFORM all_layers REPLACE "^layer +" "")

# The core is in both front doors. The loader links with no libc, which keeps the core from needing one.
set(library_only_layers shim/preload shim/sites allocator/heap os/libc)
set(loader_only_layers shim/loader os/bare)
set(library_layers ${all_layers})
set(loader_layers ${all_layers})
list(REMOVE_ITEM library_layers ${loader_only_layers})
list(REMOVE_ITEM loader_layers ${library_only_layers})

# The layers that an ordinary program can link parts of. None defines a function of libc's.
set(portable_layers shim/sites shim/stats shim/target shim/traps shim/settings shim/json shim/footprint allocator/pages
                    allocator/job allocator/engine allocator/tables allocator/base compress adaptive os)

# Makes an object library for each layer, such as product_shim_guard, with the flags of the target VARIANT_flags.
function(memstretch_add_layers variant)
  get_filename_component(root ${CMAKE_CURRENT_FUNCTION_LIST_DIR} DIRECTORY)
  foreach(layer IN LISTS ARGN)
    string(REPLACE / _ target ${variant}_${layer})
    file(GLOB sources CONFIGURE_DEPENDS ${root}/${layer}/*.c ${root}/${layer}/*.S)
    add_library(${target} OBJECT EXCLUDE_FROM_ALL ${sources})
    target_link_libraries(${target} PRIVATE ${variant}_flags)
  endforeach()
endfunction()

# Sets `result` to the object files of those layers.
function(memstretch_layer_objects result variant)
  list(TRANSFORM ARGN REPLACE / _ OUTPUT_VARIABLE objects)
  list(TRANSFORM objects REPLACE "^.+$" "$<TARGET_OBJECTS:${variant}_\\0>")
  set(${result} ${objects} PARENT_SCOPE)
endfunction()

# Makes VARIANT_parts, an archive of those layers. A program takes from it only the files that it calls.
function(memstretch_add_archive variant)
  memstretch_layer_objects(objects ${variant} ${ARGN})
  add_library(${variant}_parts STATIC EXCLUDE_FROM_ALL ${objects})
  set_target_properties(${variant}_parts PROPERTIES LINKER_LANGUAGE C)
endfunction()
