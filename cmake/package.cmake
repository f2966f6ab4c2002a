# The manual and the statement of licences, and what scripts/package needs to know of this build.
install(DIRECTORY docs/ DESTINATION share/doc/memstretch FILES_MATCHING PATTERN *.md PATTERN *.svg PATTERN *.png)
install(FILES packaging/copyright DESTINATION share/doc/memstretch)

execute_process(COMMAND ${CMAKE_C_COMPILER} -print-libgcc-file-name OUTPUT_VARIABLE libgcc_archive
                OUTPUT_STRIP_TRAILING_WHITESPACE)
execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=libc.a OUTPUT_VARIABLE libc_archive
                OUTPUT_STRIP_TRAILING_WHITESPACE)
string(JOIN "\n" archives ${jemalloc_archive} ${codec_archives} ${libgcc_archive} ${libc_archive})
file(WRITE ${PROJECT_BINARY_DIR}/static_archives.txt "${archives}\n")
