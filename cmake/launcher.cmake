# Makes the launcher, its man page and its bash completion from their templates and the option table.

# Appends to the variable `list` an entry of the man page.
function(memstretch_append_man_entry list flag values variable default help)
  set(entry ".TP\n\\fB${flag}\\fR \\fI${values}\\fR\n\\&${help}\n.br\nDefault: ${default}\n.br\nVariable: ${variable}\n")
  string(REPLACE - "\\-" entry "${entry}")
  set(${list} "${${list}}${entry}" PARENT_SCOPE)
endfunction()

function(memstretch_configure_launcher)
  set(table_path ${PROJECT_SOURCE_DIR}/shim/settings/options.def)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${table_path})
  file(READ ${table_path} table)

  set(text ",[ \n]+\"([^\"]*)\"")
  set(row_pattern "\nOPTION\\(([A-Z_]+), [a-z_]+${text}${text}${text}\\)")
  string(REGEX MATCHALL "${row_pattern}" rows "${table}")
  string(REGEX MATCHALL "\nOPTION" row_starts "${table}")
  list(LENGTH rows read)
  list(LENGTH row_starts present)
  if(NOT read EQUAL present)
    message(FATAL_ERROR "${table_path} has a row that is not of the form its first comment gives")
  endif()

  foreach(row IN LISTS rows)
    string(REGEX MATCH "${row_pattern}" row "${row}")
    string(TOLOWER ${CMAKE_MATCH_1} flag)
    string(REPLACE _ - flag ${flag})
    string(APPEND LAUNCHER_FLAGS " --${flag}=MEMSTRETCH_${CMAKE_MATCH_1}")
    string(APPEND LAUNCHER_HELP "  --${flag} ${CMAKE_MATCH_2}\n      ${CMAKE_MATCH_4}\n      Default: ${CMAKE_MATCH_3}\n")
    string(APPEND COMPLETION_OPTIONS " [--${flag}]='${CMAKE_MATCH_2}'")
    memstretch_append_man_entry(MAN_OPTIONS --${flag} "${CMAKE_MATCH_2}" MEMSTRETCH_${CMAKE_MATCH_1} "${CMAKE_MATCH_3}"
                                "${CMAKE_MATCH_4}")
  endforeach()
  # The help stands between single quotes.
  string(REPLACE "'" "'\\''" LAUNCHER_HELP "${LAUNCHER_HELP}")
  configure_file(${PROJECT_SOURCE_DIR}/scripts/memstretch ${PROJECT_BINARY_DIR}/bin/memstretch @ONLY)
  string(STRIP "${MAN_OPTIONS}" MAN_OPTIONS)
  configure_file(packaging/memstretch.1.in share/man/man1/memstretch.1 @ONLY)
  configure_file(packaging/completion.bash.in share/bash-completion/completions/memstretch @ONLY)
endfunction()

memstretch_configure_launcher()
install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/memstretch DESTINATION bin)
install(FILES ${PROJECT_BINARY_DIR}/share/man/man1/memstretch.1 DESTINATION share/man/man1)
install(FILES ${PROJECT_BINARY_DIR}/share/bash-completion/completions/memstretch
        DESTINATION share/bash-completion/completions)
