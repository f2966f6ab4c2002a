/* The way back to the program, from any of our handlers. */
#pragma once

/* Delivers the signals that are due, and resumes the program. The argument is a struct task. */
_Noreturn void resume_program(void *argument);
