/* To abort a restartable sequence (rseq), the kernel reads the code beside its handler, and kills the program if that
 * page is closed. A program can use libc's registration and make no call that we see, so we go by the section in which
 * compilers and libraries describe their sequences. */
#pragma once

/* Stops the paging of code if the ELF file has such sequences. */
void restartable_code_check(int descriptor);
