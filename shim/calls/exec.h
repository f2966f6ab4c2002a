/* An exec by our own start-up code, before there is a guard. The new program stays in the job. Each returns only if it
 * fails, with a negative errno. */
#pragma once

/* As the program's own execve would be made. */
int exec_command(const char *path, char **arguments, char **environment);
/* Starts this process's program afresh, with the name and the AT_EXECFN that it has now. */
int exec_again_through_loader(const char *path, char **arguments, char **environment, const char *name,
                              const char *first_path);
