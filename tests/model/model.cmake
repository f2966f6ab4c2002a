# Searches of protocol.pml by spin. Each runs on both engines, unless its macros name one.
function(add_search name expected)
  set(engines MPROTECT USERFAULTFD)
  if("USERFAULTFD" IN_LIST ARGN)
    set(engines USERFAULTFD)
    list(REMOVE_ITEM ARGN USERFAULTFD)
  endif()
  foreach(engine IN LISTS engines)
    string(TOLOWER model_${name}_${engine} test)
    add_test(NAME ${test} COMMAND ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/check.sh ${expected} ${engine} ${ARGN})
  endforeach()
endfunction()

# Everyone at once would take too long for CI, so each search has three or four actors. Every pair meets in one of them.
add_search(threads_and_fork holds THREADS=2 EVICTOR FORKER)
add_search(threads_and_mprotect holds THREADS=2 EVICTOR CHANGER)
add_search(pins_and_mprotect holds THREADS=1 EVICTOR CALLER CHANGER)
add_search(pins_and_fork holds THREADS=1 EVICTOR CALLER FORKER ROOMY)
add_search(mprotect_and_fork holds THREADS=1 EVICTOR CHANGER FORKER ROOMY)

# Each property can fail: with a bug put in, the search must find a counterexample to it.
add_search(rejects_counting_tries no_fault_of_ours_is_delivered THREADS=2 FORKER MUTANT_COUNTS_TRIES)
add_search(rejects_doubts_that_outlive_a_state no_fault_of_ours_is_delivered THREADS=2 EVICTOR
           MUTANT_STATES_KEEP_DOUBTS)
add_search(rejects_doubts_that_outlive_a_mapping no_fault_of_ours_is_delivered THREADS=1 CHANGER
           MUTANT_MAPPINGS_KEEP_DOUBTS)
add_search(rejects_endless_doubt every_real_fault_is_delivered THREADS=1 CHANGER MUTANT_NEVER_CONFIRMS)
add_search(rejects_no_freeze no_write_is_lost THREADS=1 EVICTOR MUTANT_NO_FREEZE)
add_search(rejects_a_thawed_child no_write_is_lost THREADS=1 EVICTOR FORKER USERFAULTFD MUTANT_CHILD_STAYS_THAWED)
add_search(rejects_ignoring_pins no_call_fails_for_us THREADS=1 EVICTOR CALLER MUTANT_IGNORES_PINS)
add_search(rejects_a_lost_wake_up deadlock THREADS=2 MUTANT_NO_WAKE_UP)
